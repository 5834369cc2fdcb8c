"""Where plotly.js is: inside the `plotly` package, whose Python is never imported."""

from importlib.util import find_spec
from pathlib import Path

from sunmesh.errors import SunmeshError


def plotly_js() -> Path:
    """One script that needs nothing else, so it can be served or inlined."""
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise SunmeshError("plotly is not installed; install sunmesh with its dependencies")
    return Path(plotly.origin).parent / "package_data" / "plotly.min.js"
