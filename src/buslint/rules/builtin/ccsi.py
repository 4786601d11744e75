"""What the LED drivers report, over several reads."""

from ..evidence import Evidence
from ..model import Outcome
from ..single import flagged


def led_fault(evidence: Evidence) -> Outcome:
    """A line's flag is no finding of its own once the channel flags have named the LED in that line."""
    outcome = flagged("ccsi.led-fault", evidence)
    located = {
        finding.message.partition(", channel")[0] for finding in outcome.findings if ", channel" in finding.message
    }
    outcome.findings = [finding for finding in outcome.findings if finding.message not in located]
    return outcome


CHECKS = (led_fault,)
