"""`sunmesh doctor`."""

from dataclasses import asdict
from typing import Annotated

import typer

from sunmesh.cli.output import JsonOption, SiteArgument, print_json
from sunmesh.errors import InputError, suggest


def doctor(
    site_file: SiteArgument,
    sink: Annotated[
        str | None, typer.Option(metavar="ID", help="On a further gateway: its sink.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Try the clock, storage, keys, modems, broker and InfluxDB, and say how to mend them."""
    from sunmesh.daemon.checkup import check_up
    from sunmesh.site.loading import load_site

    site, findings = load_site(site_file), []
    if sink is not None and sink not in site.sinks:
        raise InputError(f"--sink: {site_file} has no sink {sink!r}; {suggest(sink, site.sinks)}")
    for finding in check_up(site, sink):
        findings.append(finding)
        if not as_json:
            print(f"{'ok  ' if finding.ok else 'FAIL'}  {finding.check:<12}  {finding.text}")
    is_well = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": is_well, "checks": [asdict(finding) for finding in findings]})
    raise typer.Exit(0 if is_well else 1)
