"""A gateway that plans energy budgets and routes for solar- and wind-powered sensor motes.

The names in `__all__` are the public Python interface; see docs/python.md. Each is imported when it
is first used, which keeps the command line quick to start.

Begin at `control.controller`. Imports point inward, from `cli` through the packages that do I/O to
`control`, `planning` and `site`; pyproject.toml has the layers. All use the modules beside this.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sunmesh.errors import InputError, SunmeshError
    from sunmesh.replay.simulation import replay_site
    from sunmesh.site.loading import load_site
    from sunmesh.traces.reader import read_trace

__version__ = "0.1.0"
__all__ = ["InputError", "SunmeshError", "load_site", "read_trace", "replay_site"]

_HOMES = {
    "InputError": "errors",
    "SunmeshError": "errors",
    "load_site": "site.loading",
    "read_trace": "traces.reader",
    "replay_site": "replay.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sunmesh' has no attribute {name!r}")
    return getattr(import_module(f"sunmesh.{_HOMES[name]}"), name)
