"""What `buslint infer` found, as text."""

from collections.abc import Iterator, Sequence

from ..discover.layouts import Inference
from ..protocols.layout import MOST_BITS
from ..protocols.log import counted


def inference_lines(results: Sequence[Inference]) -> Iterator[str]:
    for result in results:
        yield f"{result.line.upper()}: {counted(result.frames, 'frame')}"
        yield from (f"  {line}" for line in _details(result))
        yield ""
    found = [result for result in results if result.length and not result.too_uniform]
    if found:
        yield "To paste into -d, once you have named the x bits (write, address, value; channel, code):"
        yield "  " + ":".join(f'{result.line}_layout="{result.layout}"' for result in found)
        yield "A bit that never changed shows as fixed, yet may be data; and parity may cover fixed bits before it too."


def _details(result: Inference) -> Iterator[str]:
    if result.idle is not None:
        yield f"idle level   {result.idle}"
    if not result.length:
        yield f"no frames of up to {MOST_BITS} bits with rests between them were found"
        return
    trailing = ", and any at the idle level after them, such as a stop bit" * (result.idle is not None)
    yield f"length       {result.length} bits{trailing} ({result.of_length} of {result.frames} frames)"
    judged = result.of_length - result.silent
    if result.silent:
        yield f"left out     {counted(result.silent, 'frame')} in which the line does not move"
    if result.too_uniform:
        yield f"The traffic is too uniform to tell more: only {counted(result.different, 'different frame')}."
        return
    lines = {place: f"fixed {level} ({count} of {judged} frames)" for place, (level, count) in result.fixed.items()}
    for (place, span, odd), count in result.parities.items():
        lines[place] = (
            f"{'odd' if odd else 'even'} parity over the {counted(span, 'bit')} before it ({count} of {judged} frames)"
        )
    yield from (f"bit {place + 1:<8} {lines[place]}" for place in sorted(lines))
    yield f"layout       {result.layout}"
