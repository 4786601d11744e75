"""The supplies as the TPS99002S's own ADC reads them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby, product

from ...protocols.log import Event
from ...protocols.tps99002s_adc import is_valid, range_message
from ...protocols.tps99002s_map import DISPLAY_ON, DISPLAY_READY, SUPPLIES, SWITCHED, input_volts
from ..evidence import Evidence
from ..model import Finding, Outcome


def _enabled(evidence: Evidence, name: str, samples: list[Event]) -> list[Event]:
    """The samples taken while a supply that software switches is on, and not on its way up or down."""
    nominal = abs(SUPPLIES[name][1])
    levels = [abs(each.volts or 0) * is_valid(each.value or 0) for each in samples]
    off = [level < nominal / 2 for level in levels]
    for order in (range(1, len(off)), range(len(off) - 2, -1, -1)):
        ramping = [False] * len(off)
        for n in order:
            before, after = n - order.step, n + order.step
            still_rising = after in range(len(off)) and levels[after] > levels[n] + 0.01 * nominal
            ramping[n] = (levels[before] < nominal / 2 or ramping[before]) and still_rising
        off = [a or b for a, b in zip(off, ramping, strict=True)]
    if name != "M8 LDO":  # the others must be on while a picture is shown
        states = evidence.state("TOP_STATE", [each.start for each in samples])
        off = [is_off and state not in (DISPLAY_READY, DISPLAY_ON) for is_off, state in zip(off, states, strict=True)]
    return [each for each, is_off in zip(samples, off, strict=True) if not is_off]


def _supplies(evidence: Evidence) -> Iterator[tuple[str, list[Event]]]:
    by_name = defaultdict(list)
    for event in evidence.on_line("tps99002s_adc", "adc", "sample"):
        if event.name in SUPPLIES and event.volts is not None:
            by_name[event.name].append(event)
    for name, samples in by_name.items():
        yield name, _enabled(evidence, name, samples) if name in SWITCHED else samples


def _runs(samples: list[Event], is_wrong: Callable[[Event], bool]) -> list[list[Event]]:
    return [list(run) for wrong, run in groupby(samples, is_wrong) if wrong]


@cache
def _possible(channel: int, code: int) -> tuple[float, float]:
    volts = [input_volts(channel, code, (a, b, c)) or 0 for a, b, c in product((-1, 1), repeat=3)]
    return min(volts), max(volts)


def _out_of_range(sample: Event) -> bool:
    least, _, most = SUPPLIES[sample.name]
    low, high = _possible(sample.address or 0, sample.value or 0)
    return is_valid(sample.value or 0) and (high < least or (most is not None and low > most))


def rail(evidence: Evidence) -> Outcome:
    outcome = Outcome()
    for name, samples in _supplies(evidence):
        least, _, most = SUPPLIES[name]
        outcome.checked += len(samples)
        limits = f"it must be at least {least:g} V" if most is None else f"its range is {least:g} to {most:g} V"
        for run in _runs(samples, _out_of_range):
            outcome.findings.append(Finding(run[0].start, run[-1].end, f"{name} reads {run[0].volts:.2f} V; {limits}"))
    return outcome


def code_range(evidence: Evidence) -> Outcome:
    """The decoder leaves the switched supplies out, since it cannot know whether they are on."""
    runs = [
        run
        for name, samples in _supplies(evidence)
        if name in SWITCHED
        for run in _runs(samples, lambda sample: not is_valid(sample.value or 0))
    ]
    return Outcome(len(runs), [Finding(run[0].start, run[-1].end, range_message(run[0])) for run in runs])


CHECKS = (rail, code_range)
