"""Checks on rails and on the order of signals, for any device that has them."""

from collections.abc import Sequence
from typing import NamedTuple

from ...devices.rails import tolerance
from ..evidence import Evidence
from ..model import Finding, Outcome

MIRROR_RAILS = ("voffset", "vbias", "vreset")
NOT_ANALOG = "it needs analog probes on the rails"


class Change(NamedTuple):
    """A pin's edge, or a rail's ramp. For a logic probe all three times are the edge's."""

    start: int
    edge: int
    end: int


def probed(evidence: Evidence, *roles: str) -> list[str]:
    return [role for role in roles if role in evidence.trace.channels]


def changes(evidence: Evidence, role: str, level: int) -> list[Change]:
    if rail := evidence.trace.rails.get(role):
        return [Change(ramp.start, ramp.edge, ramp.end) for ramp in rail.ramps if ramp.rising == level]
    return [Change(time, time, time) for time, new in evidence.history(role.upper())[1:] if new == level]


def next_change(evidence: Evidence, roles: Sequence[str], level: int, after: int) -> int:
    """When the first of these next goes to `level`, or the end of the capture."""
    times = (change.edge for role in roles for change in changes(evidence, role, level))
    return min((time for time in times if time > after), default=evidence.end)


def slack(evidence: Evidence, *roles: str) -> int:
    rails = evidence.trace.rails
    return max(evidence.resolution, *(rails[role].slack if role in rails else 0 for role in roles))


def is_at(evidence: Evidence, role: str, level: int, time: int, margin: int = 0) -> bool:
    """It has this level at `time`, give or take `margin`."""
    return level in evidence.state(role.upper(), [time - margin, time, time + margin])


def in_order(evidence: Evidence, roles: Sequence[str], level: int) -> Outcome:
    """Each goes to `level` only when those before it have. One sequence gives one finding."""
    roles, outcome, quiet_until = probed(evidence, *roles), Outcome(), evidence.start - 1
    for time, place in sorted((c.edge, n) for n, role in enumerate(roles) if n for c in changes(evidence, role, level)):
        outcome.checked += 1
        margin = slack(evidence, *roles[: place + 1]) - evidence.resolution  # a later sample proves the order
        behind = [role for role in roles[:place] if not is_at(evidence, role, level, time, margin)]
        if behind and time > quiet_until:
            quiet_until = min(
                max(next_change(evidence, [role], level, time) for role in roles[:place] if role in behind),
                next_change(evidence, [roles[place]], 1 - level, time),
            )
            names = " and ".join(behind).upper().replace(" AND ", " and ")
            message = f"{roles[place].upper()} {'rises' if level else 'falls'} before {names}"
            outcome.findings.append(Finding(time, quiet_until, message))
    return outcome


def mirror_order(evidence: Evidence, rising: Sequence[str]) -> Outcome:
    up, down = in_order(evidence, rising, 1), in_order(evidence, ("vbias", "voffset"), 0)
    return Outcome(up.checked + down.checked, up.findings + down.findings)


def settled(evidence: Evidence, roles: Sequence[str], switched_off_by: Sequence[str] = ()) -> Outcome:
    """Settled rails are within their range, up to when one of `switched_off_by` falls and they are left to sag."""
    trace, outcome = evidence.trace, Outcome()
    for role in (role for role in trace.device.roles if role.name in roles and role.name in trace.rails and role.volts):
        assert role.volts
        rail, (least, _, most) = trace.rails[role.name], role.volts
        assert most is not None
        low, high = sorted((abs(least), abs(most)))
        allowed = tolerance(trace, role.name)
        for start, end, _ in rail.on:
            end = max(start, min(end, next_change(evidence, probed(evidence, *switched_off_by), 0, start)))
            excursions = rail.unsettled(start, end, low - allowed, high + allowed)
            outcome.checked += excursions is not None
            if excursions:
                worst = max((each.worst for each in excursions), key=lambda volts: abs(volts - rail.nominal))
                message = (
                    f"{role.name.upper()} stands at {worst * rail.sign:.2f} V; its range is {least:g} to {most:g} V"
                )
                outcome.findings.append(Finding(excursions[0].start, excursions[-1].end, message))
    if not outcome.checked:
        outcome.reason = "no rail comes up and settles" if set(roles) & set(trace.rails) else NOT_ANALOG
    return outcome
