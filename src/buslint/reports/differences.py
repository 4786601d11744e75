"""A comparison as text and as JSON."""

import json
import math
from collections.abc import Iterator

import click

from ..compare.differences import ADDED, REMOVED, Diff
from ..files import printable
from ..protocols.log import counted
from .terminal import milliseconds

_SHOWN = 50


def diff_lines(diff: Diff, baseline: object, capture: object, every: bool = False) -> Iterator[str]:
    shown = diff.head(diff.count if every else _SHOWN)
    for change, where, old, new, message in shown.to_numpy():
        times = [f"{milliseconds(time)} in the {side}" for time, side in ((new, "capture"), (old, "baseline"))]
        times = [text for text, time in zip(times, (new, old), strict=True) if not math.isnan(time)]
        colour = {ADDED: "green", REMOVED: "red"}.get(change, "yellow")
        yield f"{click.style(change, fg=colour, bold=True)}  {printable(where)}  at {', '.join(times)}"
        yield f"  {printable(message)}"
    if diff.count > len(shown):
        yield f"... and {diff.count - len(shown)} more; --all shows them"
    found = counted(diff.count, "difference") if diff.count else "no difference"
    yield printable(f"{capture}: {found} from {baseline} ({diff.compared} compared).")


def diff_json(diff: Diff) -> str:
    rows = diff.differences.astype(object).where(diff.differences.notna(), None)
    return json.dumps({"differences": rows.to_dict("records"), "compared": diff.compared, "notes": diff.notes})
