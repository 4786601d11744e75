"""The DLPA3005's interrupt pin and power sequence."""

from collections.abc import Iterator

from ...protocols import dlpa3005_map as facts
from ...protocols.dlpa3005_map import MAIN_STATUS
from ...protocols.log import quantity
from ..evidence import Evidence
from ..model import Finding, Outcome
from .power import MIRROR_RAILS, changes, is_at, mirror_order, next_change, probed, settled, slack

Step = tuple[
    int, str, str, int, float, float
]  # from when, from what, which signal, to which level, least and most seconds
_FAULT_SHUTDOWN = 5e-3  # over twice the longest that 0x0F can set; a later RESET_Z is not this fault's


def interrupt(evidence: Evidence) -> Outcome:
    """INT_Z also falls because PROJ_ON is low, which is no fault."""
    if "int_z" not in evidence.trace.channels:
        return Outcome()
    reads = [event for event in evidence.on_line("dlpa3005", "spi", "read") if event.register is MAIN_STATUS]
    falls, findings = evidence.low_stretches("INT_Z"), []
    for start, end in falls:
        shown = next((read.value for read in reads if read.start >= start), None)
        # The two edges may share a sample, or be one apart in either order.
        switched_off = 0 in evidence.state("PROJ_ON", [start, start + evidence.resolution])
        if not switched_off and shown != MAIN_STATUS["PROJ_ON_INT"].mask:
            findings.append(Finding(start, end, "INT_Z falls. Read 0x0C to learn why"))
    return Outcome(max(len(falls), int(any(level for _, level in evidence.history("INT_Z")))), findings)


def rail_order(evidence: Evidence) -> Outcome:
    return mirror_order(evidence, ("voffset", "vbias"))


def rail(evidence: Evidence) -> Outcome:
    return settled(evidence, MIRROR_RAILS, ("proj_on", "reset_z"))


def _setting(evidence: Evidence, name: str, time: int) -> int | None:
    value: int | None = evidence.state(name, [time])[0]
    return value


def _sequences(evidence: Evidence) -> Iterator[tuple[list[Step], int]]:
    """Each power-up and power-down as its steps, and when something else overtakes it."""
    for role, following, name, table in (
        ("voffset", "vbias", "VOFS_STATE_DURATION", facts.VOFS_MILLISECONDS),
        ("vbias", "vreset", "VBIAS_STATE_DURATION", facts.VBIAS_MILLISECONDS),
    ):
        for rise in changes(evidence, role, 1):
            if (code := _setting(evidence, name, rise.start)) is not None and table[code]:
                step = (rise.start, f"{role.upper()} rises", following, 1, table[code] / 1e3, table[code] / 1e3)
                yield [step], next_change(evidence, probed(evidence, role, "proj_on", "int_z"), 0, rise.edge)
    for fall in changes(evidence, "proj_on", 0):
        # A rail that is no longer regulated may sag, or may hold until it is discharged.
        times = {
            "vbias": (facts.BIAS_STOPS, facts.DISCHARGE_STARTS),
            "vreset": (facts.BIAS_STOPS, facts.DISCHARGE_STARTS),
        }
        times |= {"reset_z": (facts.OFFSET_STOPS,) * 2, "voffset": (facts.OFFSET_STOPS, facts.DISCHARGE_STARTS)}
        steps = [(fall.edge, "PROJ_ON falls", role, 0, *limits) for role, limits in times.items()]
        yield steps, next_change(evidence, ["proj_on"], 1, fall.edge)
    for fault in changes(evidence, "int_z", 0):
        codes = [_setting(evidence, name, fault.edge) for name in ("VBIAS/VRST_DELAY", "VOFS/RESETZ_DELAY")]
        reset = next_change(evidence, ["reset_z"], 0, fault.edge)
        shuts_down = reset < min(evidence.end, fault.edge + _FAULT_SHUTDOWN * evidence.rate)
        if None not in codes and shuts_down and _setting(evidence, "FAST_SHUTDOWN_EN", fault.edge) != 0:
            least, most = (sum(facts.DELAY_MICROSECONDS[code or 0][end] for code in codes) / 1e6 for end in (0, 1))
            if not is_at(evidence, "proj_on", 0, fault.edge):
                yield [(fault.edge, "INT_Z falls", "reset_z", 0, least, most)], evidence.end


def sequence_time(evidence: Evidence) -> Outcome:
    outcome, allowed = Outcome(), evidence.trace.options["time_tolerance"]
    for steps, horizon in _sequences(evidence):
        for start, cause, role, level, least, most in steps:
            if not probed(evidence, role) or not is_at(evidence, role, 1 - level, start):
                continue
            change = next((each for each in changes(evidence, role, level) if start <= each.edge <= horizon), None)
            margin = slack(evidence, role, cause.split()[0].lower())
            waited = (change.start if change else horizon) - start
            early = change and change.edge - start + margin < least * (1 - allowed) * evidence.rate
            late = waited - margin > most * (1 + allowed) * evidence.rate
            if not (change or late):
                if horizon == evidence.end:
                    outcome.reason, outcome.pending = f"the capture ends inside the window after {cause}", True
                continue
            outcome.checked += 1
            if early or late:
                verb = "rise" if level else "fall"
                what = f"{verb}s {evidence.duration(waited)} after" if change else f"does not {verb} after"
                expected = quantity(least, "s") + f" to {quantity(most, 's')}" * (least != most)
                message = f"{role.upper()} {what} {cause}; expected {expected} +-{allowed:.0%}"
                outcome.findings.append(Finding(start, start + max(waited, 0), message))
                break
    return outcome


CHECKS = (interrupt, rail_order, rail, sequence_time)
