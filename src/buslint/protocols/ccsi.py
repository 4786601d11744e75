"""CCSI commands, and the state of the chain of LED drivers that hears them. LP5890 data sheet 8.5 to 8.7."""

import collections

from . import lp589x_checks as checks
from .log import Event, Log, counted, hex16, words16
from .lp589x_map import (
    ASSUMED_CHIP,
    CHANNELS,
    CHIPS,
    MOST_CHIPS,
    R_CHIP_INDEX,
    W_CHIP_INDEX,
    W_SOFT_RESET,
    W_SRAM,
    W_VSYNC,
    WORDS_PER_CHIP,
    LedDriver,
)
from .registers import bit_numbers, describe_access

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable  # novermin

CHIP_BYTES = 2 * WORDS_PER_CHIP
COLOURS = ("red", "green", "blue")
DIFFERS = "it depends on the LED driver, and no chip is given"
UNKNOWN = "UNKNOWN"


class Chain:
    """With no `chip`, fields are shown as an LP5890's, and a rule is judged only where all four chips agree."""

    def __init__(self, log: "Log", chip: "str | None") -> None:
        self.log = log
        self.chip = CHIPS[chip or ASSUMED_CHIP]
        self._candidates = [self.chip] + [CHIPS[name] for name in sorted(CHIPS) if not chip and name != ASSUMED_CHIP]
        self._heads = {}  # type: dict[int, tuple[str, int | None, LedDriver]]
        for candidate in reversed(self._candidates):
            for head, (name, number) in candidate.heads.items():
                self._heads[head] = (name, number, candidate)
        self._announce = not chip
        self._fc = {}  # type: dict[int, int]
        self._counted = None  # type: int | None
        self._configured = None  # type: int | None
        self._writes = None  # type: int | None
        self._missing = set()  # type: set[str]
        self._showing = None  # type: tuple[int, int, tuple[float, float], float] | None
        self._reported = set()  # type: set[tuple[object, ...]]
        self._lines = {}  # type: dict[str, int]
        self._expected = collections.deque()  # type: collections.deque[int | None]
        self._unread = b""

    @property
    def length(self) -> "int | None":
        """The number of chips: as the chip index counted them, or else as FC0 says."""
        return self._counted or self._configured

    def name_of(self, words: "bytes") -> "str":
        return self._heads.get(words[0] << 8 | words[1], (UNKNOWN,))[0]

    def is_read(self, words: "bytes") -> "bool":
        return self.name_of(words).startswith("R_FC")

    def event(self, line: "str", words: "bytes", start: "int", end: "int") -> "Event":
        """The event of one frame. It changes no state."""
        head = words[0] << 8 | words[1]
        if self._announce:
            self._announce = False
            self.log.notes.add(
                "No chip was given, so the LED drivers are assumed to be {}s. Add chip={} to be sure.".format(
                    ASSUMED_CHIP.upper(), "|".join(sorted(CHIPS))
                )
            )
        if head == W_SRAM:
            return Event(start, end, "ccsi", line, "command", "W_SRAM", words, _sram_text)
        if line == "sin" and 0 < head - W_CHIP_INDEX < MOST_CHIPS:
            head = W_CHIP_INDEX
        name, number, chip = self._heads.get(head, (UNKNOWN, None, self.chip))
        event = Event(start, end, "ccsi", line, "command", name, words, _text)
        if number is not None:
            event.address = number
            if name[0] == "W" and len(words) == 2 + CHIP_BYTES:
                event.value, event.register = int.from_bytes(words[2:], "big"), chip.registers.get(number)
        return event

    def lose(self, event: "Event | None" = None) -> None:
        """A frame, or some unknown frame, did not arrive intact. Forget what it would have changed."""
        name = event.name if event else UNKNOWN
        self._missing.clear()
        if name in ("W_SRAM", "W_VSYNC", UNKNOWN):
            self._writes = self._showing = None

    def send(self, event: "Event", clock: "tuple[float, float] | None", began: "tuple[float, float] | None") -> None:
        """The chain hears an intact frame. `clock` bounds SCLK in Hz, and `began` the frame's start on the wire."""
        words, judged = event.data or b"", self.log.judged
        judged["ccsi.head"] += 1
        if event.name == "W_SRAM":
            self._write_sram(event, len(words) - 2)
            return
        head = words[0] << 8 | words[1]
        if event.name == UNKNOWN:
            known = "any of the LED drivers" if len(self._candidates) > 1 else "the " + self.chip.name.upper()
            event.flag("ccsi.head", "0x{:04X} is no command of {}".format(head, known))
            self.lose()
            return
        if any(head not in chip.heads for chip in self._candidates):
            judged["ccsi.head"] -= 1
            self.log.reasons["ccsi.head"] = DIFFERS
        if not self._fits(event, 1 + WORDS_PER_CHIP if event.name.startswith("W_FC") else 1):
            self.lose(event)
        elif event.value is not None and event.address is not None:
            self._write_fc(event, event.address, event.value)
        elif head == W_VSYNC:
            self._vsync(event, clock, began)
        elif head == W_CHIP_INDEX:
            self._missing.discard("the chip index")
        elif head == W_SOFT_RESET:
            self._fc, self._lines = {}, {}
            self._configured = self._writes = self._showing = None
            self._missing = {"the chip index", "FC0"}

    def receive(self, event: "Event") -> "list[Event]":
        """An intact frame has come back. Return a `read` event for each chip in it."""
        words = event.data or b""
        head = words[0] << 8 | words[1]
        if 0 < head - W_CHIP_INDEX <= MOST_CHIPS and event.name == "W_CHIP_INDEX":
            self._counted = event.value = head - W_CHIP_INDEX
            self._compare_lengths(event)
        if not event.name.startswith("R_FC"):
            return []
        chips, rest = divmod(len(words) - 2, CHIP_BYTES)
        if self.length and not self._fits(event, 1 + WORDS_PER_CHIP * self.length, chips == self._configured):
            return []
        return [] if rest else [self._read(event, index, chips) for index in range(chips)]

    def expect(self, words: "bytes") -> "int | None":
        """These words go out, and what returns is stored for `read_back`. Return its length in words, if known."""
        head = words[0] << 8 | words[1]
        count = len(words) // 2  # type: int | None
        if self.is_read(words):
            count = self.length and 1 + WORDS_PER_CHIP * self.length
        elif head == W_SRAM:
            count = self.length and max(1, len(words) // 2 - WORDS_PER_CHIP * self.length)
        elif head == R_CHIP_INDEX or head not in self._heads:
            count = None
        self._expected.append(count)
        return count

    def forget_replies(self) -> None:
        self._expected.clear()
        self._unread = b""

    def read_back(self, words: "bytes", start: "int", end: "int") -> "list[Event]":
        """Stored replies are read out, with nothing to mark where one ends. Return the `read` events in them."""
        self._unread += words
        events = []
        while self._unread:
            size = 2 * (self._expected[0] or 0) if self._expected else 0
            if len(self._unread) < size:
                break
            reply, self._unread = (self._unread[:size], self._unread[size:]) if size else (self._unread, b"")
            if self._expected:
                self._expected.popleft()
            if not size and (len(reply) - 2) % CHIP_BYTES:
                continue
            event = self.event("sin", reply, start, end)
            event.line, event.kind = "spi", "reply"
            reads = self.receive(event) if size or not self.is_read(reply) else self._reads(event)
            events += [event] + reads
        return events

    def _reads(self, event: "Event") -> "list[Event]":
        chips = len(event.data or b"") // CHIP_BYTES
        return [self._read(event, index, chips) for index in range(chips)]

    def _fits(self, event: "Event", expected: "int", excused: "bool" = False) -> "bool":
        self.log.judged["ccsi.length"] += 1
        count = len(event.data or b"") // 2
        if count != expected and not excused:
            event.flag("ccsi.length", "{} has {}, expected {}".format(event.name, counted(count, "word"), expected))
        return count == expected

    def _write_sram(self, event: "Event", size: "int") -> None:
        chips, rest = divmod(size, CHIP_BYTES)
        length = self._configured or self._counted
        if rest or not chips or (length and chips != length and chips != self._counted):
            self.log.judged["ccsi.length"] += 1
            expected = "{} for {}".format(1 + WORDS_PER_CHIP * length, counted(length, "chip")) if length else "1 + 3n"
            event.flag("ccsi.length", "W_SRAM has {}, expected {}".format(counted(1 + size // 2, "word"), expected))
            self._writes = None
        elif length:
            self.log.judged["ccsi.length"] += 1
        if self._writes is not None:
            self._writes += 1
        if self._missing:
            self.log.judged["ccsi.init-order"] += 1
            missing = sorted(self._missing - {"data"}, reverse=True)
            if missing:
                event.flag("ccsi.init-order", "W_SRAM comes after W_SOFT_RESET and before " + " and ".join(missing))
            self._missing.clear()

    def _write_fc(self, event: "Event", number: "int", value: "int") -> None:
        before = self._fc.get(0)
        self._fc[number] = value
        self._judge("ccsi.reserved-bits", event, lambda chip: checks.reserved_bits(chip, number, self._fc))
        if event.register and event.register.fields[0].name.endswith("_LINE_CMD"):
            self._lines[event.register.fields[0].name[:3]] = event.register.fields[0].of(value)
        if number == 0:
            if self._writes and before != value:
                self._writes = None
            if self._missing:
                self._missing = self._missing - {"FC0"} | {"data"}
            self._configured = self.chip.registers[0]["CHIP_NUM"].of(value) + 1
            self._compare_lengths(event)

    def _compare_lengths(self, event: "Event") -> None:
        if self._counted and self._configured:
            self.log.judged["ccsi.chain-length"] += 1
            if self._counted != self._configured and self._first("length", self._counted, self._configured):
                event.flag(
                    "ccsi.chain-length",
                    "CHIP_NUM in FC0 says {}, and the chip index counted {}".format(
                        counted(self._configured, "chip"), self._counted
                    ),
                )

    def _vsync(self, event: "Event", clock: "tuple[float, float] | None", began: "tuple[float, float] | None") -> None:
        fc0, fc1, writes, showing = self._fc.get(0), self._fc.get(1), self._writes, self._showing
        self._writes, self._showing = 0, None
        if showing and began and self.log.rate:
            seconds = (began[1] - showing[3]) / self.log.rate
            self._judge("ccsi.frame-time", event, lambda chip: checks.frame_time(chip, *showing[:3], seconds=seconds))
        if fc0 is None:
            return
        if writes is not None:
            self._judge("ccsi.frame-size", event, lambda chip: checks.frame_size(chip, fc0, writes))
            self._judge("ccsi.frame-overwritten", event, lambda chip: checks.frame_overwritten(chip, fc0, writes))
        if clock:
            self._judge("ccsi.gclk", event, lambda chip: checks.gclk(chip, fc0, clock), once=fc0)
            if began and fc1 is not None:
                self._showing = (fc0, fc1, clock, began[0])

    def _judge(
        self, rule: "str", event: "Event", verdict: "Callable[[LedDriver], str | None]", once: "int | None" = None
    ) -> None:
        head = int.from_bytes((event.data or b"")[:2], "big")
        verdicts = [verdict(chip) for chip in self._candidates if head in chip.heads]
        if all(verdicts) or all(each == "" for each in verdicts):
            self.log.judged[rule] += 1
            if verdicts[0] and (once is None or self._first(rule, once)):
                event.flag(rule, "{} {}".format(event.name, verdicts[0]))
        elif any(each is not None for each in verdicts):
            self.log.reasons[rule] = DIFFERS
            if verdicts[0]:
                self.log.notes.add(
                    "{} would fail if the LED drivers are {}s: give chip.".format(rule, self.chip.name.upper())
                )

    def _first(self, *fault: "object") -> "bool":
        """A standing fault is reported once."""
        new = fault not in self._reported
        self._reported.add(fault)
        return new

    def _read(self, reply: "Event", index: "int", chips: "int") -> "Event":
        """One chip's part of a reply; the nearest chip comes first."""
        words = reply.data or b""
        chip, number = self._heads[words[0] << 8 | words[1]][2], reply.address or 0
        word_time = (reply.end - reply.start) / (1 + WORDS_PER_CHIP * chips)
        start, end = (reply.start + int(word_time * (1 + WORDS_PER_CHIP * n)) for n in (index, index + 1))
        event = Event(start, end, "ccsi", reply.line, "read", "FC{}".format(number), None, describe_access)
        event.address, event.register = number, chip.registers.get(number)
        event.value = int.from_bytes(words[2 + CHIP_BYTES * index :][:CHIP_BYTES], "big")
        event.note = "chip {}".format(index)
        field = event.register.fields[0] if event.register else None
        if field and field.name.endswith(("_WARN", "_WARN1", "_CH")):
            # R_FC14 and R_FC15 are channel flags only in the old family, which alone has FC10 and FC11.
            if number in (14, 15) and len(self._candidates) > 1 and not (10 in self._fc or 11 in self._fc):
                self.log.reasons["ccsi.led-fault"] = DIFFERS
            else:
                self._led_flags(event, index, field.name, field.of(event.value))
        return event

    def _led_flags(self, event: "Event", index: "int", field: "str", flags: "int") -> None:
        self.log.judged["ccsi.led-fault"] += 1
        if not flags:
            return
        kind = "open" if field.startswith("LOD") else "shorted"
        if field.endswith("_CH"):
            leds = ["channel {} {}".format(bit % CHANNELS, COLOURS[bit // CHANNELS]) for bit in bit_numbers(flags)]
            places = ["line {}, {}".format(self._lines.get(field[:3], "unknown"), " and ".join(leds))]
        else:
            places = ["line {}".format(line) for line in bit_numbers(flags << 48 if field.endswith("1") else flags)]
        event.note += ": {} LED in {}".format(kind, " and ".join(places))
        for place in places:
            if self._first(index, kind, place):
                event.flag("ccsi.led-fault", "{} LED on chip {}, {}".format(kind.capitalize(), index, place))


def _sram_text(event: "Event") -> "str":
    words = words16(event.data or b"")[1:]
    chips = len(words) // WORDS_PER_CHIP
    if not chips or len(words) % WORDS_PER_CHIP:
        return "W_SRAM " + hex16((event.data or b"")[2:]) if words else "W_SRAM"
    # The farthest chip's data goes out first.
    shown = ["chip 0 R=%04X G=%04X B=%04X" % words[:-4:-1]]
    if chips > 1:
        shown.append("chip 1 R=%04X G=%04X B=%04X" % words[-4:-7:-1])
    return "W_SRAM " + ", ".join(shown) + (", ... ({} chips)".format(chips) if chips > 2 else "")


def _text(event: "Event") -> "str":
    words = event.data or b""
    if event.name == "W_CHIP_INDEX" and event.value:
        return "W_CHIP_INDEX returns: " + counted(event.value, "chip")
    if event.register and event.value is not None:
        return "{} = {}: {}".format(event.name, event.register.hex(event.value), event.register.explain(event.value))
    return "{} {}".format(event.name, hex16(words if event.name == UNKNOWN else words[2:])).strip()
