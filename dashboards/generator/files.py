"""The text of each generated file."""

import json

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards.generator.alerts import alert_rules
from dashboards.generator.boards import gateway, mote, network, overview

_HEADER = "# Written by `make dashboards` from generator/alerts.py.\n"


def generated_files() -> dict[str, str]:
    """By their paths in `dashboards/`."""
    boards = {
        "overview": overview.dashboard(),
        "mote": mote.dashboard(),
        "network": network.dashboard(),
        "gateway": gateway.dashboard(),
    }
    rules = json.loads(_json(alert_rules(boards["overview"], boards["gateway"])))
    return {
        **{f"json/{name}.json": _json(board) for name, board in boards.items()},
        "provisioning/alerting/sunmesh.yaml": _HEADER + yaml.safe_dump(rules, sort_keys=False),
    }


def _json(model: object) -> str:
    return json.dumps(model, cls=JSONEncoder, indent=2, ensure_ascii=False) + "\n"
