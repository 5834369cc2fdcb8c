"""`sunmesh doctor`."""

from dataclasses import asdict

import typer

from sunmesh.cli.output import JsonOption, SiteArgument, print_json


def doctor(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Try the clock, storage, keys, modems, broker and InfluxDB, and say how to mend them."""
    from sunmesh.daemon.checkup import check_up
    from sunmesh.site.loading import load_site

    findings = []
    for finding in check_up(load_site(site_file)):
        findings.append(finding)
        if not as_json:
            print(f"{'ok  ' if finding.ok else 'FAIL'}  {finding.check:<12}  {finding.text}")
    is_well = all(finding.ok for finding in findings)
    if as_json:
        print_json({"ok": is_well, "checks": [asdict(finding) for finding in findings]})
    raise typer.Exit(0 if is_well else 1)
