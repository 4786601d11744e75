from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .shared import PATH, echo_lines, job_options

if TYPE_CHECKING:
    from ..job import Job


@click.command()
@click.argument("capture", type=PATH)
@job_options()
def infer(capture: Path, job: Job) -> None:
    """Find the frame layout of an unknown bus: its length, fixed bits and parity.

    Use -d tps99002s for a bus with a select line, and -d tps99002s_adc for one with start bits.
    """
    from ..discover import layouts
    from ..reports.inference import inference_lines

    opened, board = job.open(capture)
    for spec in job.specs(opened, board):
        echo_lines(inference_lines(layouts.infer(opened, spec)))
