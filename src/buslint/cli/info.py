from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..files import printable
from ..protocols.log import quantity
from .shared import PATH, columns, echo_lines, job_options

if TYPE_CHECKING:
    from ..job import Job


@click.command()
@click.argument("capture", type=PATH)
@job_options(with_devices=False)
def info(capture: Path, job: Job) -> None:
    """Show a capture's format, sample rate and channels."""
    opened, _ = job.open(capture)
    rate = quantity(opened.samplerate, "Hz") if opened.samplerate else "no sample rate"
    click.echo(f"{printable(str(capture))}: {opened.format}, {rate}")
    rows = [(str(each.number), printable(each.name), "analog" if each.analog else "logic") for each in opened.channels]
    echo_lines(columns(rows, "  "))
