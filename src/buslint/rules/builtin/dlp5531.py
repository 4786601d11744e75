"""The DLP5531's supplies against each other (6.1, 6.4, 9)."""

from ...devices.rails import tolerance
from ...protocols.dlp5531_map import ABSOLUTE, DISCHARGED, MOST_BIAS_OFFSET, MOST_BIAS_RESET, MOST_VDD_DELTA, RAILS
from ...wire.rails import apart
from ..evidence import Evidence
from ..model import Finding, Outcome
from .power import MIRROR_RAILS, NOT_ANALOG, changes, is_at, next_change, probed, settled, slack

LOGIC_RAILS = ("vdd", "vddi")


def _difference(evidence: Evidence, one: str, other: str, limit: float) -> Outcome:
    rails = evidence.trace.rails
    if one not in rails or other not in rails:
        return Outcome(reason=NOT_ANALOG)
    findings = [
        Finding(
            each.start,
            each.end,
            f"{one.upper()} and {other.upper()} differ by {each.worst:.2f} V for "
            f"{evidence.duration(max(each.end - each.start, rails[one].signal.period))}; the limit is {limit:g} V",
        )
        for each in apart(rails[one], rails[other], limit + tolerance(evidence.trace, one, other))
    ]
    return Outcome(max(rails[one].signal.count, rails[other].signal.count), findings)


def bias_offset(evidence: Evidence) -> Outcome:
    return _difference(evidence, "vbias", "voffset", MOST_BIAS_OFFSET)


def bias_reset(evidence: Evidence) -> Outcome:
    return _difference(evidence, "vbias", "vreset", MOST_BIAS_RESET)


def vdd_delta(evidence: Evidence) -> Outcome:
    return _difference(evidence, "vdd", "vddi", MOST_VDD_DELTA)


def _floor(evidence: Evidence, role: str) -> float:
    return RAILS[role][0] - tolerance(evidence.trace, role)


def _has_settled(evidence: Evidence, role: str, time: int) -> bool:
    rail = evidence.trace.rails.get(role)
    if rail is None:
        return is_at(evidence, role, 1, time)
    # One that settles too low is another rule's matter.
    level = next((median for start, end, median in rail.on if start <= time <= end), rail.nominal)
    return rail.bounds(time)[1] >= min(_floor(evidence, role), 0.97 * level)


def power_up_order(evidence: Evidence) -> Outcome:
    outcome, supplies, quiet_until = Outcome(), probed(evidence, *LOGIC_RAILS), evidence.start - 1
    later = probed(evidence, *MIRROR_RAILS, "dmd_den_arstz")
    for time, role in sorted((change.start, each) for each in later for change in changes(evidence, each, 1)):
        outcome.checked += 1
        margin = slack(evidence, role) - evidence.resolution
        behind = [supply for supply in supplies if not _has_settled(evidence, supply, time + margin)]
        if behind and time > quiet_until:
            ends = [c.end for supply in behind for c in changes(evidence, supply, 1) if c.end >= time]
            quiet_until = max(ends[:2], default=evidence.end) if len(behind) > 1 else min(ends, default=evidence.end)
            quiet_until = min(quiet_until, next_change(evidence, [role], 0, time))
            names = " and ".join(supply.upper() for supply in behind)
            outcome.findings.append(
                Finding(
                    time, quiet_until, f"{role.upper()} rises before {names} {'have' if behind[1:] else 'has'} settled"
                )
            )
    return outcome


def _is_charged(evidence: Evidence, role: str, time: int) -> bool:
    rail = evidence.trace.rails.get(role)
    if rail is None:
        return not is_at(evidence, role, 0, time)
    return rail.bounds(time)[0] > DISCHARGED + tolerance(evidence.trace, role)


def power_down_order(evidence: Evidence) -> Outcome:
    outcome, rails, quiet_until = Outcome(), evidence.trace.rails, evidence.start - 1
    mirrors = probed(evidence, *MIRROR_RAILS)
    for fall, supply in sorted(
        (c, role) for role in probed(evidence, *LOGIC_RAILS) for c in changes(evidence, role, 0)
    ):
        time = fall.edge
        if rail := rails.get(supply):
            floor = _floor(evidence, supply) - rail.margin()
            time = rail.signal.first(lambda volts, floor=floor: volts < floor, fall.start, fall.edge) or time  # type: ignore[misc]
        resets = supply == "vddi" and bool(probed(evidence, "dmd_den_arstz"))
        outcome.checked += bool(mirrors) or resets
        charged = [role.upper() for role in mirrors if _is_charged(evidence, role, time)]
        if time <= quiet_until:
            continue
        if charged:
            message = f"{supply.upper()} falls with {' and '.join(charged)} still over {DISCHARGED:g} V from ground"
        elif resets and not is_at(evidence, "dmd_den_arstz", 0, fall.edge, slack(evidence, supply, "dmd_den_arstz")):
            message = "DMD_DEN_ARSTZ stays high while VDDI falls"
        else:
            continue
        quiet_until = next_change(evidence, [supply], 1, fall.edge)
        outcome.findings.append(Finding(time, fall.end, message))
    return outcome


def rail(evidence: Evidence) -> Outcome:
    outcome = settled(evidence, list(RAILS), ["dmd_den_arstz"])
    for role, found in evidence.trace.rails.items():
        if role not in ABSOLUTE:
            continue
        allowed = tolerance(evidence.trace, role)
        low, high = sorted(limit * found.sign for limit in ABSOLUTE[role])
        if excursions := found.beyond(low - allowed, high + allowed):
            worst = max((each.worst for each in excursions), key=lambda volts: max(volts - high, low - volts))
            limit = (high if worst > high else low) * found.sign
            message = f"{role.upper()} reaches {worst * found.sign:.2f} V, past its absolute maximum of {limit:g} V"
            outcome.findings = [each for each in outcome.findings if not each.message.startswith(f"{role.upper()} ")]
            outcome.findings.append(Finding(excursions[0].start, excursions[-1].end, message))
            outcome.checked += 1
    return outcome


CHECKS = (bias_offset, bias_reset, vdd_delta, power_up_order, power_down_order, rail)
