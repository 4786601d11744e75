"""LP5899 SPI framing: cuts the words into commands and replies, and checks both CRCs (7.5)."""

import bisect
import functools
from binascii import crc_hqx

from .log import Event, Log, counted, hex16
from .lp5899_chip import Chip
from .lp5899_map import (
    COMMAND_OF,
    CRC_NAMES,
    CRC_STARTS,
    DATA_RD,
    FORWARD,
    REGISTERS,
    SOFTRESET,
    STATES,
    STATUS,
    Command,
)
from .spi import SpiDecoder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence  # novermin

RELEASED, CAPTURE_ENDED = "released", "capture ended"
SEARCH_WORDS = 640  # more than the longest _CRC command and its reply
UNDRIVEN = (b"\x00", b"\xff")


class Lp5899(SpiDecoder):
    wordsize = 16

    def __init__(self, log: "Log", crc: "str | None" = None, chip: "str | None" = None) -> None:
        self.log = log
        self.chip = Chip(log, CRC_STARTS[crc] if crc else None, chip)
        self._mosi = b""
        self._miso = None  # type: bytes | None
        self._starts = []  # type: Sequence[int]
        self._ends = []  # type: Sequence[int]
        self._need = 1  # words to wait for before parsing again
        self._lost = True  # it is not known where a command starts
        self._mid_transfer = True  # the start of this transfer was not captured
        self._quiet = False  # a fault was reported that may have put the rest of this transfer out of step
        self._shift = 0  # bits by which the words are out of step
        self._carry = None  # type: tuple[bytes, bytes | None, int, int] | None
        self._release = (0, 0)

    def select(self, time: "int") -> None:
        self._lost = self._mid_transfer = self._quiet = False

    def words(self, mosi: "bytes", miso: "bytes | None", starts: "Sequence[int]", ends: "Sequence[int]") -> None:
        if self._shift:
            mosi, miso, starts, ends = self._realign(mosi, miso, starts, ends)
        if self._mosi:
            if miso is not None:
                miso = (self._miso or bytes(len(self._mosi))) + miso
            mosi = self._mosi + mosi
            starts, ends = list(self._starts) + list(starts), list(self._ends) + list(ends)
        self._mosi, self._miso, self._starts, self._ends = mosi, miso, starts, ends
        if len(starts) >= self._need:
            self._parse(None)
        self.wanted = self._need - len(self._starts)

    def release(self, time: "int", spare: "int" = 0) -> None:
        if self._mosi or spare:
            self._release = (time, spare)
            self._parse(RELEASED)
            if self._release[1] and not (self._quiet or self._mid_transfer):
                event = self._unparsed("fragment", "FRAGMENT", 0, 0)
                event.note = counted(spare, "clock")
                event.flag("lp5899.cut-short", "CS rises {} into a command word".format(event.note))
                self.chip.status.explain("FLAG_SPI")
                self.log.emit(event)
        self._shift, self._carry, self._need, self.wanted = 0, None, 1, 1

    def finish(self, time: "int") -> None:
        self._parse(CAPTURE_ENDED)
        self.chip.watch(time, final=True)

    def _parse(self, ending: "str | None") -> None:
        at = 0
        self._need = 1
        while at < len(self._starts):
            used = self._search(at, ending) if self._lost else self._command(at, ending)
            if used is None:
                break
            at += used
        if at == len(self._starts):
            self._mosi, self._miso, self._starts, self._ends = b"", None, (), ()
        elif at:
            self._mosi, self._miso = self._mosi[2 * at :], self._miso and self._miso[2 * at :]
            self._starts, self._ends = self._starts[at:], self._ends[at:]

    def _command(self, at: "int", ending: "str | None") -> "int | None":
        """Decode the command at word `at`. Return the words used, or None to wait for more."""
        mosi, chip, judged = self._mosi, self.chip, self.log.judged
        command = COMMAND_OF[mosi[2 * at] << 8 | mosi[2 * at + 1]]
        if command is None:
            return self._no_command(at, ending)
        have, sent = len(self._starts) - at, command.sent
        if have < sent:
            self._need = sent
            return None if ending is None else self._unfinished(command, at, have, ending)

        data = mosi[2 * at : 2 * (at + sent)]
        start = chip.crc_start
        # The CRC over a message and its own CRC is 0.
        good = not crc_hqx(data, start) if start is not None else chip.learn_crc(data)
        returned = command.returned
        due = True if command.reads else chip.acks  # type: bool | None
        unsure = command.action == SOFTRESET or (command.action != FORWARD and chip.changes_replies(command, data))
        if unsure and not (due and command.action == SOFTRESET):
            due = None
        if due is False:
            returned = 0
        elif have < sent + returned and ending is None:
            self._need = sent + returned
            return None
        elif due is None and not self._reply_follows(at + sent):
            returned = 0
        used = have if have < sent + returned else sent + returned

        event = Event(
            self._starts[at], self._ends[at + used - 1], "lp5899", "spi", "command", command.name, data, _text
        )
        chip.watch(event.start)
        if chip.timeout is not None:
            judged["lp5899.timeout"] += 1
            if event.end - event.start > chip.timeout:
                late = self._overdue(event, at, used)
                if late < sent:
                    return self._abandon(command, event, used if good else late, good)
                returned = 0
        judged["lp5899.command"] += 1
        judged["lp5899.crc"] += 1
        if command.stray:
            self._flag_stray(command, event)
        elif not good:
            self._flag_crc(command, event, data)
        if command.address is not None:
            event.address = command.address

        reply = None
        refused = command.reads and command.needs_crc and not good
        if returned and self._miso is not None:
            event.reply = self._miso[2 * (at + sent) : 2 * (at + used)]
        if used < sent + returned:
            if ending == CAPTURE_ENDED:
                event.partial = True
            elif due and chip.drives_sdo is not False and not refused:
                self._flag_cut(event, "after {} of the {} reply words of".format(used - sent, returned))
        else:
            judged["lp5899.cut-short"] += 1
            if returned and event.reply and not refused:
                reply = self._checked_reply(command, event, event.reply, due, unsure)
        judged["lp5899.surplus-words"] += 1
        chip.execute(command, event, good and not command.stray, reply, self._starts, self._ends, at)
        return used

    def _reply_follows(self, at: "int") -> "bool":
        """Where SPI_ACK_DIS is not known: are the words from `at` a STATUS reply, or the next command?"""
        if at == len(self._starts):
            return False
        if COMMAND_OF[self._mosi[2 * at] << 8 | self._mosi[2 * at + 1]] is None:
            return True
        reply = (self._miso or b"")[2 * at : 2 * at + 4]
        return len(reply) == 4 and any(reply) and _any_crc_fits(reply)

    def _checked_reply(
        self, command: "Command", event: "Event", reply: "bytes", due: "bool | None", unsure: "bool"
    ) -> "bytes | None":
        """The reply without its CRC, if it can be trusted."""
        chip = self.chip
        if chip.drives_sdo is False and not unsure:
            return None
        surely_driven = due and chip.drives_sdo and not unsure
        if not surely_driven and reply.count(reply[:1]) == len(reply) and reply[:1] in UNDRIVEN:
            return None
        self.log.judged["lp5899.reply-crc"] += 1
        start = chip.crc_start
        if _any_crc_fits(reply) if unsure or start is None else not crc_hqx(reply, start):
            if not (surely_driven or unsure):
                chip.drives_sdo = True
                chip.acks = chip.acks if command.reads else True
            return reply[:-2]
        if not (self._quiet or event.faults):
            event.flag(
                "lp5899.reply-crc",
                "The reply to {} carries CRC 0x{}, expected {}".format(
                    command.name, hex16(reply[-2:]), _expected(reply, start)
                ),
            )
        return None

    def _flag_crc(self, command: "Command", event: "Event", data: "bytes") -> None:
        start = self.chip.crc_start
        message = "{} carries CRC 0x{}, expected {}".format(command.name, hex16(data[-2:]), _expected(data, start))
        if start is not None and _any_crc_fits(data):
            message += ". It is right for {}, but the chip is set to {}".format(
                CRC_NAMES[start ^ 0xFFFF], CRC_NAMES[start]
            )
        event.flag("lp5899.crc", message)
        self.chip.status.explain("FLAG_SPI_CRC", *["FLAG_SRST"] * (command.action == SOFTRESET))
        self._quiet = True

    def _flag_stray(self, command: "Command", event: "Event") -> None:
        if command.action == SOFTRESET:
            message = "SOFTRESET_CRC must be 0xE1E1, not 0x{:04X}".format(command.word)
        else:
            message = "{} 0x{:04X} sets reserved bits 0x{:04X}".format(command.name, command.word, command.stray)
        if not self._quiet:
            event.flag("lp5899.command", message)
        self.chip.status.explain("FLAG_SPI", "FLAG_SPI_CRC", "FLAG_SRST")
        self._quiet = True

    def _flag_cut(self, event: "Event", where: "str") -> None:
        self.log.judged["lp5899.cut-short"] += 1
        if not (self._quiet or event.faults):
            event.flag("lp5899.cut-short", "CS rises {} {}".format(where, event.name))
        self.chip.status.explain("FLAG_SPI")
        self._quiet = True

    def _overdue(self, event: "Event", at: "int", used: "int") -> "int":
        """Flag a timeout, and return how many words came in time."""
        limit = self.chip.timeout or 0
        event.flag(
            "lp5899.timeout",
            "{} takes {}, and SPI_RST_TIMEOUT_CFG resets the interface after {}".format(
                event.name, self.log.duration(event.end - event.start), self.log.duration(limit - self.log.resolution)
            ),
        )
        self.chip.status.explain("FLAG_SPI", "FLAG_SPI_CRC")
        self._quiet = True
        return max(1, bisect.bisect_right(self._ends, event.start + limit, at, at + used) - at)

    def _unfinished(self, command: "Command", at: "int", have: "int", ending: "str") -> "int":
        """A command whose CRC never came."""
        event = self._unparsed("command", command.name, at, have)
        self.chip.watch(event.start)
        if self.chip.timeout is not None and event.end - event.start > self.chip.timeout:
            self.log.judged["lp5899.timeout"] += 1
            return self._abandon(command, event, self._overdue(event, at, have), False)
        if ending == CAPTURE_ENDED:
            event.partial = True
        elif command.stray:
            self.log.judged["lp5899.command"] += 1
            self._flag_stray(command, event)
        else:
            self._flag_cut(event, "after {} of the {} words of".format(have, command.sent))
        return self._abandon(command, event, have, True)

    def _abandon(self, command: "Command", event: "Event", used: "int", in_step: "bool") -> "int":
        if not in_step:
            event.data = event.data and event.data[: 2 * used]
            event.end = event.start + int(self.chip.timeout or 0)
            self._lost = True
        event.note, event.describe = "not completed", _raw_text
        self.chip.lose(command, event.start)
        self.log.emit(event)
        return used

    def _no_command(self, at: "int", ending: "str | None") -> "int | None":
        """A word that is no command: idle FFFFs, or an unknown type."""
        mosi, count = self._mosi, len(self._starts)
        word = mosi[2 * at : 2 * at + 2]
        end = at + 1
        while end < count and mosi[2 * end : 2 * end + 2] == word:
            end += 1
        if end == count and ending is None and end - at < SEARCH_WORDS:
            self._need = end - at + 1
            return None
        used = min(end - at, SEARCH_WORDS)
        if word == b"\xff\xff":
            rule, event = "lp5899.surplus-words", self._unparsed("surplus", "SURPLUS", at, used)
            message = "{} of FFFF clocked where a command word is due".format(counted(used, "word"))
        else:
            rule, event = "lp5899.command", self._unparsed("command", "UNKNOWN", at, used)
            message = "0x{} is no command: type 0x{:X} does not exist".format(hex16(word), word[0] >> 4)
            self._lost = True
            self.chip.lose(None, event.start)
        self.log.judged[rule] += 1
        if not self._quiet:
            event.flag(rule, message)
        self._quiet = self._quiet or self._lost
        self.chip.status.explain("FLAG_SPI", "FLAG_SPI_CRC")
        self.chip.watch(event.start)
        self.log.emit(event)
        return used

    def _search(self, at: "int", ending: "str | None") -> "int | None":
        """Skip to the next command with a good CRC. Where the capture began inside a word, look bit by bit."""
        have = min(len(self._starts) - at, SEARCH_WORDS)
        window = self._mosi[2 * at : 2 * (at + have)]
        if _is_command(window, 0):
            self._lost = self._mid_transfer = False
            return 0
        if have < SEARCH_WORDS and ending is None:
            self._need = have + 1
            return None
        skip = next((word for word in range(have) if _is_command(window, word)), None)
        if skip is None and self._mid_transfer:
            skip, self._shift = _find_out_of_step(window)
        if skip is None and ending is None and self._mid_transfer:
            skip = 0  # No CRC fits anywhere, so the traffic itself is at fault: let the rules say so.
        self._lost = skip is None
        used = have if skip is None else skip
        if used:
            event = self._unparsed("fragment", "FRAGMENT", at, used)
            event.partial = self._mid_transfer
            self.log.emit(event)
        if self._shift and self._carry is None:
            rest = at + used
            miso = self._miso and self._miso[2 * rest :]
            self._mosi, self._miso, self._starts, self._ends = self._realign(
                self._mosi[2 * rest :], miso, self._starts[rest:], self._ends[rest:]
            )
            self._release = (self._release[0], 0)
            used = -at
        self._mid_transfer = self._mid_transfer and (self._lost or bool(self._shift))
        return used

    def _realign(
        self, mosi: "bytes", miso: "bytes | None", starts: "Sequence[int]", ends: "Sequence[int]"
    ) -> "tuple[bytes, bytes | None, Sequence[int], Sequence[int]]":
        """Cut the words again, `_shift` bits later. The last word's bits wait for the next batch."""
        if self._carry is not None:
            last_mosi, last_miso, start, end = self._carry
            mosi, miso = last_mosi + mosi, miso and (last_miso or bytes(2)) + miso
            starts, ends = [start] + list(starts), [end] + list(ends)
        self._carry = (mosi[-2:], miso and miso[-2:], starts[-1], ends[-1])
        shift = self._shift
        return (
            _shifted(mosi, shift),
            miso and _shifted(miso, shift),
            [a + (b - a) * shift // 15 for a, b in zip(starts[:-1], ends)],
            [a + (b - a) * (shift - 1) // 15 for a, b in zip(starts[1:], ends[1:])],
        )

    def _unparsed(self, kind: "str", name: "str", at: "int", count: "int") -> "Event":
        start, end = (self._starts[at], self._ends[at + count - 1]) if count else (self._release[0],) * 2
        return Event(start, end, "lp5899", "spi", kind, name, self._mosi[2 * at : 2 * (at + count)], _raw_text)


def _any_crc_fits(data: "bytes") -> "bool":
    return not (crc_hqx(data, 0xFFFF) and crc_hqx(data, 0))


def _is_command(words: "bytes", at: "int") -> "bool":
    command = COMMAND_OF[words[2 * at] << 8 | words[2 * at + 1]]
    if command is None or command.stray or 2 * (at + command.sent) > len(words):
        return False
    return _any_crc_fits(words[2 * at : 2 * (at + command.sent)])


def _shifted(words: "bytes", shift: "int") -> "bytes":
    """The whole words that begin `shift` bits into `words`."""
    return (int.from_bytes(words, "big") << shift).to_bytes(len(words) + 2, "big")[2:-2]


def _find_out_of_step(window: "bytes") -> "tuple[int | None, int]":
    """The first word inside which a command starts, and at which bit."""
    shifted = [(shift, _shifted(window, shift)) for shift in range(1, 16)]
    for word in range(len(window) // 2 - 1):
        for shift, words in shifted:
            # So many places are tried that a 16-bit CRC alone would fit by chance: TI's idle reply words must follow.
            command = COMMAND_OF[words[2 * word] << 8 | words[2 * word + 1]]
            if command and _is_command(words, word):
                after = 2 * (word + command.sent)
                if words[after : after + 2] in (b"\xff\xff", b"\x00\x00") or _is_command(words + b"\0\0", after // 2):
                    return word, shift
    return None, 0


def _expected(data: "bytes", start: "int | None") -> "str":
    if start is not None:
        return "0x{:04X}".format(crc_hqx(data[:-2], start))
    return " or ".join("{} ({})".format(_expected(data, each), CRC_NAMES[each]) for each in (0xFFFF, 0))


def _raw_text(event: "Event") -> "str":
    return "{} {}".format(event.name, hex16(event.data or b"")).strip()


def _text(event: "Event") -> "str":
    data, reply = event.data or b"", event.reply or b""
    command = COMMAND_OF[data[0] << 8 | data[1]]
    assert command
    text = command.name
    if command.address is not None:
        addresses = range(command.address, command.address + command.length)
        text += " " + ", ".join(REGISTERS[a].name if a in REGISTERS else "0x{:X}".format(a) for a in addresses)
    elif command.action == DATA_RD:
        text += " " + counted(command.length, "word") + (": " + hex16(reply[:-2]) if reply[:-2] else "")
    elif command.action == FORWARD:
        text += " " + counted(command.length, "word") + (": " + hex16(data[2:-2], 4) if command.length else "")
        if command.extra_ends:
            text += " + {} END".format(command.extra_ends)
    if len(reply) == 4 and not command.reads and _any_crc_fits(reply):
        text += _status_text(reply[0] << 8 | reply[1])
    return text


@functools.lru_cache(64)
def _status_text(status: "int") -> "str":
    flags = [name for name in STATUS.names(status) if name.startswith("FLAG_")]
    return " -> STATUS 0x{:04X} ({})".format(status, ", ".join([STATES[STATUS["DEV_STATE"].of(status)]] + flags))
