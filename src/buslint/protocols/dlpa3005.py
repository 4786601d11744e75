"""DLPA3005 SPI framing: a command byte, then data bytes at rising addresses (7.5.1)."""

from .dlpa3005_chip import Chip
from .dlpa3005_map import ADDRESS_MASK, REGISTERS, WRITE_BIT
from .log import Event, Log, counted
from .registers import describe_access
from .spi import WholeTransfers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .spi import Transfer


class Dlpa3005(WholeTransfers):
    wordsize = 8

    def __init__(self, log: "Log", rlim: "float | None" = None) -> None:
        WholeTransfers.__init__(self)
        self.log = log
        self.chip = Chip(log, rlim)

    def pin(self, role: "str", time: "int", level: "int") -> None:
        self.chip.pin(role, time, level)

    def finish(self, time: "int") -> None:
        WholeTransfers.finish(self, time)
        self.chip.finish(time)

    def transfer(self, transfer: "Transfer") -> None:
        mosi = transfer.mosi
        known = bool(mosi) and transfer.began
        name = ("WRITE" if mosi[0] & WRITE_BIT else "READ") if known else "FRAGMENT"
        event = Event(
            transfer.start, transfer.end, "dlpa3005", "spi", "command" if known else "fragment", name, mosi, _text
        )
        event.bits, event.reply = 8, transfer.miso
        event.partial = not (transfer.began and transfer.ended)
        parts = []  # type: list[Event]
        if known:
            event.address = mosi[0] & ADDRESS_MASK
            values = mosi if name == "WRITE" else transfer.miso
            for index in range(1, len(mosi)):
                address = (event.address + index - 1) & ADDRESS_MASK
                register = REGISTERS.get(address)
                part = Event(
                    transfer.starts[index],
                    transfer.ends[index],
                    "dlpa3005",
                    "spi",
                    name.lower(),
                    register.name if register else "0x{:02X}".format(address),
                    None,
                    describe_access,
                )
                part.address, part.value, part.register = address, values[index] if values else None, register
                parts.append(part)
        listening = self.chip.is_listening(event)
        if listening and not event.partial:
            self.log.judged["dlpa3005.cut-short"] += 1
            if transfer.spare:
                clocks = 8 * len(mosi) + transfer.spare
                event.flag(
                    "dlpa3005.cut-short",
                    "The transfer has {}, which is not whole bytes".format(counted(clocks, "clock")),
                )
            elif not parts:
                event.flag("dlpa3005.cut-short", "{} of 0x{:02X} has no data byte".format(name, event.address or 0))
        if parts and listening:
            self.chip.settle(parts[0].address, event.start)
        settings = []  # type: list[Event]
        for part in parts:
            if not listening:
                part.note = "ignored"
            elif event.faults:  # a clock was lost or gained, so these may not be the bytes that the chip took
                self.chip.lose(part)
            else:
                settings += self.chip.access(part)
        for each in [event] + sorted(parts + settings, key=lambda each: each.start):
            self.log.emit(each)


def _text(event: "Event") -> "str":
    data = event.data or b""
    if event.address is None:
        return " ".join([event.name] + ["{:02X}".format(byte) for byte in data[:8]])
    return "{} {} at 0x{:02X}".format(event.name, counted(len(data) - 1, "byte"), event.address)
