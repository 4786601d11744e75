"""Whether a device's traffic looks like that device's at all."""

from dataclasses import dataclass

from ..captures.model import Capture
from ..decoding import decode_capture
from ..devices import DEVICES
from ..devices.spec import Spec
from ..devices.trace import Trace
from ..errors import BuslintError

_UNITS = ("command", "fragment", "surplus", "sample")


@dataclass
class Health:
    units: int = 0  # commands and frames
    broken: int = 0  # those that break a rule on framing, CRC or parity
    first_broken: int | None = None

    @property
    def good(self) -> bool:
        return self.units > 0 and self.broken <= 0.1 * self.units

    @property
    def bad(self) -> bool:
        return self.broken >= 0.4 * self.units


def health_of(trace: Trace, lines: tuple[str, ...]) -> Health:
    """Of the events on these lines, leaving out those that an LP5899 only forwards."""
    health, rules = Health(), trace.device.integrity_rules
    events = [e for e in trace.log.events if e.line in lines and (e.device != "ccsi" or e.line != "spi")]
    health.units = sum(1 for event in events if event.kind in _UNITS and not event.partial)
    for event in [event for event in events if event.faults or event.kind == "fragment"]:
        if (event.kind == "fragment" and not event.partial) or any(fault.rule in rules for fault in event.faults):
            health.broken += 1
            health.first_broken = event.start if health.first_broken is None else health.first_broken
    return health


def attempt(capture: Capture, spec: Spec) -> Trace | None:
    try:
        return decode_capture(capture, [spec]).traces[0]
    except BuslintError:
        return None


def only(device: str, settings: dict[str, str]) -> Spec:
    """A device with these channels and options, and no role found by name."""
    roles = {role.name: "none" for role in DEVICES[device].roles}
    return Spec.of(device, (roles | settings).items())
