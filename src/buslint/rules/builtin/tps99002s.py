"""The TPS99002S's power sequence and watchdogs."""

from ...devices.rails import tolerance
from ...protocols.log import quantity
from ...protocols.tps99002s_map import DISPLAY_READY, STANDBY
from ..evidence import Evidence
from ..model import Finding, Outcome
from .power import MIRROR_RAILS, changes, in_order, is_at, mirror_order, next_change, probed, settled, slack

# 5.14, in seconds
PARK_TIME, DISCHARGE_TIME = 280e-6, 260e-6
HOLD_TIMES = {"vmain": 900e-6, "proj_on": 1.78e-3}
SHUTDOWN_PINS = ("proj_on", "park_z", "reset_z")


def power_up_order(evidence: Evidence) -> Outcome:
    """A sequence that has begun is completed even if PROJ_ON falls (6.4.3), so only its first step needs PROJ_ON."""
    steps = probed(evidence, "enb_1p1v", "enb_1p8v", "enb_3p3v", "reset_z")
    first, rest = in_order(evidence, ["proj_on", *steps[:1]], 1), in_order(evidence, steps, 1)
    return Outcome(first.checked + rest.checked, first.findings + rest.findings)


def rail_order(evidence: Evidence) -> Outcome:
    return mirror_order(evidence, MIRROR_RAILS)


def rail(evidence: Evidence) -> Outcome:
    return settled(evidence, MIRROR_RAILS, SHUTDOWN_PINS)


def reset_before_park(evidence: Evidence) -> Outcome:
    outcome = Outcome()
    for reset in changes(evidence, "reset_z", 0):
        # The state that counts is the one from which the power-down began.
        began = max((c.edge for c in changes(evidence, "proj_on", 0) if c.edge <= reset.edge), default=reset.edge)
        began = began if is_at(evidence, "proj_on", 0, reset.edge) else reset.edge
        if evidence.state("TOP_STATE", [began], before=True)[0] not in range(STANDBY, DISPLAY_READY):
            outcome.checked += 1
            if not is_at(evidence, "park_z", 0, reset.edge):
                outcome.findings.append(
                    Finding(reset.edge, reset.edge, "RESET_Z falls before PARK_Z, so the mirrors are not parked")
                )
    return outcome


def discharge(evidence: Evidence) -> Outcome:
    outcome = Outcome()
    if len(probed(evidence, "park_z", "voffset")) < 2:
        return outcome
    # A logic probe shows the fall only at some point of the discharge.
    limit = (PARK_TIME + DISCHARGE_TIME * ("voffset" not in evidence.trace.rails)) * evidence.rate
    for park in changes(evidence, "park_z", 0):
        if not is_at(evidence, "voffset", 1, park.edge):
            continue
        fall = next((each.start for each in changes(evidence, "voffset", 0) if each.edge >= park.edge), None)
        waited = (evidence.end - DISCHARGE_TIME * evidence.rate if fall is None else fall) - park.edge
        if waited - slack(evidence, "voffset") > limit:
            when = "does not start to discharge" if fall is None else f"starts to discharge {evidence.duration(waited)}"
            message = f"VOFFSET {when} after PARK_Z falls; at most {quantity(PARK_TIME, 's')} may pass"
            outcome.findings.append(Finding(park.edge, fall or evidence.end, message))
        elif fall is None:
            outcome.reason = "the capture ends inside the window after PARK_Z falls"
            continue
        outcome.checked += 1
    outcome.pending = bool(outcome.reason) and not outcome.checked
    return outcome


def _lost(evidence: Evidence, role: str, after: int) -> int | None:
    """When an input next leaves its operating range for good."""
    fall = next((each for each in changes(evidence, role, 0) if each.edge >= after), None)
    rail = evidence.trace.rails.get(role)
    if rail is None:
        return fall and fall.edge
    least = next(each.volts[0] for each in evidence.trace.device.roles if each.name == role and each.volts)
    floor = least - tolerance(evidence.trace, role) - rail.margin()
    return rail.signal.first(lambda volts: volts < floor, after, evidence.end)


def hold(evidence: Evidence) -> Outcome:
    """Whichever of VMAIN and PROJ_ON falls first starts the power-down, and sets how long the inputs must last."""
    outcome, inputs = Outcome(), probed(evidence, "v6", "v3p3_in")
    for cause in probed(evidence, *HOLD_TIMES) if inputs else ():
        (other,) = set(HOLD_TIMES) - {cause}
        for fall in changes(evidence, cause, 0):
            if is_at(evidence, other, 0, fall.edge - 1) or is_at(evidence, "reset_z", 0, fall.edge - 1):
                continue
            due = fall.edge + HOLD_TIMES[cause] * evidence.rate
            if cause == "proj_on" and probed(evidence, other):
                due = min(due, next_change(evidence, [other], 0, fall.edge - 1) + HOLD_TIMES[other] * evidence.rate)
            losses = [(time, role) for role in inputs if (time := _lost(evidence, role, fall.edge)) is not None]
            time, role = min(losses, default=(evidence.end, ""))
            if role and time + slack(evidence, role, cause) < due:
                message = (
                    f"{role.upper()} is held for only {evidence.duration(time - fall.edge)} after {cause.upper()} "
                    f"falls; parking needs {quantity(HOLD_TIMES[cause], 's')}"
                )
                outcome.findings.append(Finding(fall.edge, time, message))
            elif not role and due > evidence.end:
                outcome.reason = f"the capture ends inside the window after {cause.upper()} falls"
                continue
            outcome.checked += 1
    outcome.pending = bool(outcome.reason) and not outcome.checked
    return outcome


def watchdog(evidence: Evidence) -> Outcome:
    outcome, options = Outcome(), evidence.trace.options
    stops = sorted(change.edge for pin in probed(evidence, *SHUTDOWN_PINS) for change in changes(evidence, pin, 0))
    for dog in probed(evidence, "wd1", "wd2"):
        least, most = options[f"{dog}_min"], options[f"{dog}_max"]
        if least is None and most is None:
            outcome.reason = f"the window is not in the data sheet: give {dog}_min and {dog}_max"
            continue
        rises = [change.edge for change in changes(evidence, dog, 1)]
        for last, following in zip(rises, [*rises[1:], evidence.end + 1], strict=False):
            if any(is_at(evidence, pin, 0, last) for pin in ("proj_on", "reset_z")):
                continue
            # The controller stops serving the watchdogs when it is shut down.
            horizon = next((time for time in stops if time >= last), evidence.end)
            came, waited = following <= horizon, min(following, horizon) - last
            late = most is not None and waited - evidence.resolution > most * evidence.rate
            early = came and least is not None and waited + evidence.resolution < least * evidence.rate
            outcome.checked += came or late
            if late or early:
                what = f"{'rises' if came else 'has not risen'} {evidence.duration(waited)} after its last rise"
                window = f"closes at {quantity(most, 's')}" if late else f"opens at {quantity(least, 's')}"
                outcome.findings.append(Finding(last, last + waited, f"{dog.upper()} {what}; the window {window}"))
    return outcome


CHECKS = (power_up_order, rail_order, rail, reset_before_park, discharge, hold, watchdog)
