"""The committed files, as Grafana would read them."""

import json

import yaml

from dashboards.smoke import DASHBOARDS, targets
from tests.samples import ROOT

FOLDER = ROOT / "dashboards"


def provisioning(kind):
    return yaml.safe_load((FOLDER / "provisioning" / kind / "sunmesh.yaml").read_text())


BOARDS = {name: json.loads((FOLDER / "json" / f"{name}.json").read_text()) for name in DASHBOARDS}
TARGETS = {
    f"{name}: {title}": target for name, board in BOARDS.items() for title, target in targets(board)
}
RULES = {rule["title"]: rule for rule in provisioning("alerting")["groups"][0]["rules"]}
(DATA_SOURCE,) = provisioning("datasources")["datasources"]
