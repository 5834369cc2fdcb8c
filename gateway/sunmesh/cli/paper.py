"""`sunmesh paper`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sunmesh.cli import output, study
from sunmesh.cli.trace_options import TraceOptions
from sunmesh.errors import InputError


def paper(
    solar: Annotated[Path, typer.Option(metavar="FILE", help="A month of irradiance.")],
    wind: Annotated[Path, typer.Option(metavar="FILE", help="A month of wind speed.")],
    solar_column: Annotated[str | None, typer.Option(metavar="NAME", help="Of --solar.")] = None,
    wind_column: Annotated[str | None, typer.Option(metavar="NAME", help="Of --wind.")] = None,
    slots: Annotated[int, typer.Option(metavar="N", min=1, help="At most this many.")] = 44_640,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the figures.")] = Path("paper"),
    dask: study.DaskOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Redraw the paper's Figures 4 to 9 on this weather, and say which of its claims hold."""
    from sunmesh.paper import claims, experiments, figures
    from sunmesh.replay.harvest import Harvest
    from sunmesh.replay.runs import compare_policies
    from sunmesh.replay.schemes.base import Setting
    from sunmesh.replay.sweeps import open_sweep
    from sunmesh.report.tables import write_summary

    sun = TraceOptions([solar_column] if solar_column else None).read([solar])
    air = TraceOptions([wind_column] if wind_column else None).read([wind])
    for option, path, values, what in (
        ("--solar", solar, sun.irradiance_w_m2, "irradiance"),
        ("--wind", wind, air.wind_m_s, "wind speed"),
    ):
        if values is None:
            raise InputError(f"{option}: {path} has no {what}; name a file that has")

    weathers, found = [], list[claims.Claim]()
    with (
        study.writing_into(out),
        open_sweep(dask) as mapper,
        output.progress("Running", 3) as advance,
    ):
        for name, node, trace in (
            ("Solar", experiments.SOLAR, sun),
            ("Wind", experiments.WIND, air),
        ):
            harvest = Harvest(site := experiments.paper_site(name, node), trace)
            if not harvest.slots:
                raise InputError(f"--{name.lower()}: covers less than a minute; name a longer file")
            setting = Setting(site, harvest, min(harvest.slots, slots))
            runs = list(compare_policies(setting, experiments.POLICIES, mapper))
            weathers.append(figures.Weather(name, setting, trace.start, runs))
            found += claims.network_claims(name, runs)
            advance(1)
        one_node = experiments.one_node(mapper)
        found += claims.one_node_claims(*one_node)
        summary = {
            "claims": [asdict(claim) for claim in found],
            **{
                w.name.lower(): {r.result.policy: asdict(r.result) for r in w.runs}
                for w in weathers
            },
        }
        write_summary(out, summary)
        origin = study.origin(None, site, [solar, wind], sun.start)
        figures.write_figures(out, weathers, one_node, found, origin)

    if as_json:
        output.print_json(summary)
        return
    rows = (("yes" if claim.holds else "no", claim.claim, claim.measured) for claim in found)
    output.print_table(("Holds", "Claim", "Measured"), rows, text_columns=3)
    study.tell_of_report(out)
