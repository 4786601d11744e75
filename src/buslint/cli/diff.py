from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import units
from ..files import printable
from .shared import PATH, echo_lines, echo_notes, job_options, parsed

if TYPE_CHECKING:
    from ..job import Job


@click.command()
@click.argument("baseline", type=PATH)
@click.argument("capture", type=PATH)
@job_options()
@click.option("--ignore", multiple=True, metavar="NAME", help="A register, REGISTER.FIELD or an event. May hold *.")
@click.option("--fold-polling", is_flag=True, help="Count a repeated read with the same answer once.")
@click.option("--timing", metavar="TIME", callback=parsed(units.duration), help="How much a gap may change, as 50us.")
@click.option("--adc-codes", type=click.IntRange(min=0), default=0, help="How much an ADC sample may change.")
@click.option("--final-state", is_flag=True, help="Compare only each register's last known value.")
@click.option("--update", is_flag=True, help="Save the capture's events as the baseline, and exit 0.")
@click.option("-f", "--format", "form", type=click.Choice(["text", "json"]), default="text")
@click.option("--all", "every", is_flag=True, help="Show every difference.")
def diff(baseline: Path, capture: Path, job: Job, update: bool, form: str, every: bool, **leeway: Any) -> None:
    """Compare what two captures said. Either may be events saved as .jsonl or .parquet."""
    from ..compare.baseline import diff_against, update_baseline
    from ..compare.differences import Leeway
    from ..reports.differences import diff_json, diff_lines

    found = (update_baseline if update else diff_against)(baseline, capture, job, Leeway(**leeway))
    if form == "json":
        click.echo(diff_json(found))
    else:
        if found.compared or found.count:
            echo_lines(diff_lines(found, baseline, capture, every))
        echo_notes(found.notes)
    if update:
        click.echo(f"{printable(str(baseline))}: saved", err=form == "json")
    raise click.exceptions.Exit(0 if found.ok or update else 1)
