"""The DLPA3005's pins against its status registers."""

from ...protocols.dlpa3005_map import MAIN_STATUS
from ..evidence import Evidence
from ..model import Finding, Outcome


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


CHECKS = (interrupt,)
