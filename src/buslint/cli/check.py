from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .shared import PATH, echo_lines, job_options, progress_bar

if TYPE_CHECKING:
    from ..job import Job


@click.command()
@click.argument("captures", nargs=-1, required=True, type=PATH)
@job_options()
@click.option("--rules", "rule_files", multiple=True, type=PATH, help="A file of your own rules and waivers.")
@click.option("-f", "--format", "form", type=click.Choice(["text", "json"]), default="text")
@click.option("--all", "every", is_flag=True, help="Show every finding; do not fold repeats.")
def check(captures: tuple[Path, ...], job: Job, form: str, every: bool) -> None:
    """Report what breaks the data sheets, or your own rules."""
    from ..reports.data import as_data
    from ..reports.terminal import report_lines

    reports = []
    for capture in captures:
        with progress_bar(capture.name) as progress:
            reports.append(job.check(capture, progress)[0])
    if form == "json":
        click.echo(json.dumps({"captures": [as_data(report) for report in reports]}))
    else:
        for report in reports:
            echo_lines(report_lines(report, every))
    raise click.exceptions.Exit(0 if all(report.ok for report in reports) else 1)
