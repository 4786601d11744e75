"""What LP5899 commands do to the chip, and the rules that follow from its state."""

from binascii import crc_hqx

from . import lp589x_map
from .ccsi import Chain
from .log import DROPPED, IGNORED, REFUSED, UNCERTAIN, Event, Log, counted, words16
from .lp5899_fifo import END_BITS_MOST, WORD_BITS, Transmitter
from .lp5899_map import (
    CCSICTRL,
    DATA_RATES,
    DATA_RD,
    DEVCTRL,
    DEVID,
    DIAGMASK,
    FAILSAFE,
    FORWARD,
    IFST,
    INIT,
    NORMAL,
    REG_RD,
    REG_WR,
    REGISTERS,
    RX_FIFO_WORDS,
    RXFFLVL,
    RXFFST,
    SOFTRESET,
    SPICTRL,
    SPREADS,
    STATUS,
    TIMEOUTS,
    TXFFLVL,
    TXFFST,
    WATCHDOG_TIMES,
    Command,
)
from .lp5899_status import POR, Status
from .registers import READ_ONLY, describe_access

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence  # novermin


class Chip:
    """Every setting is None until a reset, a write, a read or an option shows it."""

    def __init__(self, log: "Log", crc_start: "int | None", led_chip: "str | None") -> None:
        self.log = log
        self.status = Status(log)
        self.transmitter = Transmitter(log)
        self.chain = Chain(log, led_chip)
        self.registers = {}  # type: dict[int, int]
        self.crc_start = crc_start
        self.acks = None  # type: bool | None
        self.drives_sdo = None  # type: bool | None
        self.timeout = None  # type: float | None
        self._watchdog = None  # type: float | None
        self._fed = None  # type: int | None
        self._received = None  # type: int | None
        self._ends_owed = None  # type: tuple[Event, int, int] | None
        self._clear_owed = None  # type: Event | None

    def learn_crc(self, data: "bytes") -> "bool":
        for start in (0xFFFF, 0):
            if not crc_hqx(data, start):
                self.crc_start = start
                return True
        return False

    def changes_replies(self, command: "Command", data: "bytes") -> "bool":
        """No source says whether a new SPICTRL already governs the reply to its own write."""
        index = SPICTRL.address - (command.address or 0)
        if command.action != REG_WR or not 0 <= index < command.length:
            return False
        old = self.registers.get(SPICTRL.address)
        bits = SPICTRL.mask("SPI_ACK_DIS", "SPI_SDO_DIS", "SPI_CRC_ALG")
        return old is None or bool((old ^ words16(data)[1 + index]) & bits)

    def watch(self, time: "int", final: "bool" = False) -> None:
        """The bus has had no valid command up to `time`."""
        if self._watchdog is None or self._fed is None or self.status.state == FAILSAFE:
            return
        self.log.judged["lp5899.watchdog"] += not final
        if time - self._fed > self._watchdog + self.log.resolution:
            self.log.judged["lp5899.watchdog"] += final
            event = Event(self._fed + int(self._watchdog), time, "lp5899", "spi", "silence", "SPI_WDT")
            event.flag(
                "lp5899.watchdog",
                "No valid command for {}{}, and SPI_WDT_CFG puts the chip into FAILSAFE after {}".format(
                    self.log.duration(time - self._fed),
                    " before the capture ends" if final else "",
                    self.log.duration(self._watchdog),
                ),
            )
            self.log.emit(event)
            self._fed = None
            self.status.enter(None, event.start)
            self.status.explain("DEV_STATE")
            self.status.quiet_block = True

    def lose(self, command: "Command | None", time: "int") -> None:
        """A command came that the chip may have carried out in part."""
        if command is None or command.action == FORWARD:
            self.chain.lose()
            if command and not command.needs_crc:
                self.status.explain("FLAG_TXFF")
                self.log.mark("SOUT_UNKNOWN", time)
        elif command.action == DATA_RD:
            self._restart_receiver(None, time)
        elif command.action == REG_WR and not command.needs_crc and command.address is not None:
            for address in range(command.address, command.address + command.length):
                self._store(address, None, time)

    def execute(
        self,
        command: "Command",
        event: "Event",
        valid: "bool",
        reply: "bytes | None",
        starts: "Sequence[int]",
        ends: "Sequence[int]",
        at: "int",
    ) -> None:
        """Carry out the command that begins at word `at`, and emit its events. `reply` is given only if intact."""
        runs = valid or not (command.needs_crc or command.stray)
        if valid:
            self._fed = event.end
        if command.action == FORWARD:
            self._forward(command, event, runs, reply, starts[at + 1], ends, at)
            return
        parts = []  # type: list[Event]
        status = reply[0] << 8 | reply[1] if reply and not command.reads else None
        if command.action == REG_WR:
            for index, value in enumerate(words16(event.data or b"")[1:-1]):
                parts.append(self._access("write", command, index, value, starts, ends, at + 1))
                if runs:
                    self._write(parts[-1], value, ends[at + command.sent - 1 if command.needs_crc else at + 1 + index])
                else:
                    parts[-1].note = IGNORED
        elif command.action == REG_RD and reply:
            for index, value in enumerate(words16(reply)):
                parts.append(self._access("read", command, index, value, starts, ends, at + 2))
                self._read(parts[-1], value)
        elif command.action == DATA_RD and runs:
            parts = self._read_data(command, event, reply)
        elif command.action == SOFTRESET and runs:
            self._soft_reset(event, ends[at + 1], status)
        if status is not None:
            self._observe(status, event)
        self.log.emit(event)
        for part in parts:
            self.log.emit(part)

    def _observe(self, status: "int", event: "Event", forwarding: "bool" = False) -> None:
        if status & POR and self.status.por is False:  # a reset that nobody asked for
            for address in list(self.registers):
                self._store(address, None, event.start)
        self.status.observe(status, event, forwarding)

    def _forward(
        self,
        command: "Command",
        event: "Event",
        runs: "bool",
        reply: "bytes | None",
        start: "int",
        ends: "Sequence[int]",
        at: "int",
    ) -> None:
        status, log = self.status, self.log
        words = (event.data or b"")[2:-2]
        tx_flag = status.tx_flag
        if reply:
            self._observe(reply[0] << 8 | reply[1], event, True)
        if status.por is not None:
            log.judged["lp5899.forward-blocked"] += 1
        # A FIFO flag that first shows in this command's own reply did not block it.
        if runs and (status.por or status.state in (INIT, FAILSAFE) or (tx_flag and status.tx_flag)):
            runs = False
            if not status.quiet_block:
                name = " ({})".format(self.chain.name_of(words)) if words else ""
                event.flag("lp5899.forward-blocked", "{}{} is dropped: {}".format(event.name, name, status.blocker()))
        sure = not status.quiet_block
        if runs:
            problem = self.transmitter.send(command, ends, at)
            if problem and sure:
                event.flag("lp5899.fifo", "{} {}".format(event.name, problem))
                status.explain("FLAG_TXFF")
                status.quiet_block = True
                log.mark("SOUT_UNKNOWN", event.start)
                sure = False
            if self._ends_owed or command.stores:
                self._count_ends(command, event)
            if command.stores:
                self._expect_reply(event, words)
        log.emit(event)
        if words:
            forwarded = self.chain.event("spi", words, start, ends[at + command.length])
            if runs and sure:
                self.chain.send(forwarded, self.transmitter.clock, self.transmitter.began)
            else:
                forwarded.note = UNCERTAIN if runs else DROPPED
                self.chain.lose(forwarded)
            log.emit(forwarded)

    def _count_ends(self, command: "Command", event: "Event") -> None:
        """END bytes are owed after a read and after a SOFTRESET, and due before the next forwarded data."""
        if self._ends_owed:
            cause, needed, given = self._ends_owed
            if not command.length:
                given += command.extra_ends
            self._ends_owed = (cause, needed, given)
            if command.length or given >= needed:
                self.log.judged["lp5899.end-bytes"] += 1
                self._ends_owed = None
            if command.length and given < needed:
                event.flag(
                    "lp5899.end-bytes",
                    "{} comes after only {} behind the {}{}; this chain needs {}".format(
                        event.name, counted(given, "extra END byte"), cause.name, self.log.moment(cause.start), needed
                    ),
                )
        words = (event.data or b"")[2:4]
        if command.stores and self.chain.length and self.chain.is_read(words):
            growth = lp589x_map.WORDS_PER_CHIP * WORD_BITS * self.chain.length
            needed = -(-growth // END_BITS_MOST)
            if command.extra_ends < needed:
                self._ends_owed = (event, needed, command.extra_ends)
            else:
                self.log.judged["lp5899.end-bytes"] += 1

    def _expect_reply(self, event: "Event", words: "bytes") -> None:
        if self._clear_owed:
            self.log.judged["lp5899.rx-clear"] += 1
            event.flag(
                "lp5899.rx-clear",
                "{} uses the RX FIFO again with no RXFFCLR after the one-word {}{}".format(
                    event.name, self._clear_owed.name, self.log.moment(self._clear_owed.start)
                ),
            )
            self._clear_owed = None
        count = self.chain.expect(words)
        if count is None or self._received is None:
            self._set_received(None, event.start)
            return
        self._set_received(self._received + count, event.start)
        self.log.judged["lp5899.fifo"] += 1
        if self._received > RX_FIFO_WORDS:
            event.flag(
                "lp5899.fifo",
                "{} overflows the RX FIFO: {} words are unread, and it holds {}".format(
                    event.name, self._received, RX_FIFO_WORDS
                ),
            )
            self.status.explain("FLAG_RXFF")
            self._restart_receiver(None, event.start)

    def _read_data(self, command: "Command", event: "Event", reply: "bytes | None") -> "list[Event]":
        if command.length == 1:
            self._clear_owed = event
        if self._received is not None:
            self.log.judged["lp5899.fifo"] += 1
            if command.length > self._received:
                event.flag(
                    "lp5899.fifo",
                    "{} asks for {}, and the RX FIFO holds at most {}".format(
                        event.name, counted(command.length, "word"), self._received
                    ),
                )
                self.status.explain("FLAG_RXFF")
                self._restart_receiver(None, event.start)
                return []
            self._set_received(self._received - command.length, event.end)
        if reply is None:
            self.chain.forget_replies()
            return []
        return self.chain.read_back(reply, event.start, event.end)

    def _set_received(self, count: "int | None", time: "int") -> None:
        """The most words that the RX FIFO can hold from now on."""
        self._received = count
        self.log.state("RX_WORDS", time, None if self._clear_owed else count)

    def _restart_receiver(self, count: "int | None", time: "int") -> None:
        self._set_received(count, time)
        self.chain.forget_replies()

    def _busy(self, event: "Event", time: "int", what: "str", flag: "str") -> "bool":
        if not self.transmitter.timed:
            return False
        self.log.judged["lp5899.busy"] += 1
        left = self.transmitter.busy_until - time
        if left <= self.log.resolution:
            return False
        event.flag(
            "lp5899.busy",
            "{} while CCSI has at least {} left to send, so the chip refuses it".format(what, self.log.duration(left)),
        )
        self.status.explain(flag)
        return True

    def _soft_reset(self, event: "Event", time: "int", status: "int | None") -> None:
        busy = self._busy(event, time, "SOFTRESET_CRC is sent", "FLAG_SRST")
        refused = busy if status is None else status & STATUS["FLAG_SRST"].mask
        if not busy:
            self.log.mark("SOFTRESET", time)
        if refused:
            event.note = REFUSED
            return
        for register in REGISTERS.values():
            if register.stored:
                self._store(register.address, register.reset, time)
        self.status.reset(event.start)
        self.transmitter.clear()
        self._clear_owed = None
        self._restart_receiver(0, time)
        self._ends_owed = (event, self.chain.length, 0) if self.chain.length else None

    def _access(
        self,
        kind: "str",
        command: "Command",
        index: "int",
        value: "int",
        starts: "Sequence[int]",
        ends: "Sequence[int]",
        first: "int",
    ) -> "Event":
        address = (command.address or 0) + index
        register = REGISTERS.get(address)
        name = register.name if register else "0x{:X}".format(address)
        event = Event(starts[first + index], ends[first + index], "lp5899", "spi", kind, name, None, describe_access)
        event.address, event.value, event.register = address, value, register
        return event

    def _write(self, event: "Event", value: "int", time: "int") -> None:
        register = event.register
        self.log.judged["lp5899.register-access"] += 1
        if register is None or register.access == READ_ONLY:
            why = "is read-only" if register else "is no register"
            event.flag("lp5899.register-access", "{} {}, and is written with 0x{:04X}".format(event.name, why, value))
            return
        if value & register.reserved:
            event.flag(
                "lp5899.register-access",
                "{} = 0x{:04X} sets reserved bits 0x{:04X}".format(event.name, value, value & register.reserved),
            )
        if register is CCSICTRL:
            if self._busy(event, time, "CCSICTRL is written", "FLAG_SPI_REG_WRITE"):
                event.note = REFUSED
                return
            self.log.mark("CCSICTRL_WRITTEN", time)
        if register.stored:
            self._store(register.address, value, time)
        acts = register.names(value & ~register.stored)
        if "CLR_FLAG" in acts:
            self.status.clear()
        if "EXIT_FS" in acts and self.status.state != INIT:
            self.status.enter(NORMAL, time)
        if "FORCE_FS" in acts:
            self.status.enter(FAILSAFE, time)
            self.status.explain("DEV_STATE")
        if "TXFFCLR" in acts or "FORCE_FS" in acts:
            if time < self.transmitter.idle_from or not self.transmitter.timed:
                self.chain.lose()
                self.log.mark("SOUT_UNKNOWN", time)
            self.transmitter.clear()
        if "RXFFCLR" in acts:
            self.log.judged["lp5899.rx-clear"] += self._clear_owed is not None
            self._clear_owed = None
            self._restart_receiver(0, time)

    def _read(self, event: "Event", value: "int") -> None:
        register = event.register
        if register is STATUS:
            self._observe(value, event)
        elif register in (IFST, TXFFST, RXFFST) and register:
            self.status.observe_details(register, value, event, self.registers.get(DIAGMASK.address))
        elif register is DEVID:
            self.log.judged["lp5899.readback"] += 1
            if value != DEVID.reset:
                event.flag("lp5899.readback", "DEVID reads 0x{:04X}, expected 0x{:04X}".format(value, DEVID.word()))
        elif register and register is not DEVCTRL:
            known = self.registers.get(register.address)
            if known is not None:
                self.log.judged["lp5899.readback"] += 1
                if (known ^ value) & register.stored:
                    event.flag(
                        "lp5899.readback",
                        "{} reads 0x{:04X}, expected 0x{:04X}: {}".format(
                            event.name, value, known & register.stored, register.changes(known & register.stored, value)
                        ),
                    )
            self._store(register.address, value, event.end)

    def _store(self, address: "int", value: "int | None", time: "int") -> None:
        """A register now holds `value`, or something unknown."""
        if value is None:
            self.registers.pop(address, None)
        else:
            self.registers[address] = value
        if address == SPICTRL.address:
            self._configure_spi(value)
        elif address == CCSICTRL.address:
            rate = None if value is None else DATA_RATES[CCSICTRL["CCSI_DATA_RATE"].of(value)]
            self.transmitter.set_rate(rate, SPREADS[CCSICTRL["CCSI_SS_CLKO"].of(value or 0)])
            self.log.state("CCSICTRL", time, value)
        elif address == TXFFLVL.address:
            self.transmitter.level = None if value is None else TXFFLVL["TXFFLVL"].of(value) + 1
        elif address == RXFFLVL.address:
            self.log.state("RXFFLVL", time, None if value is None else RXFFLVL["RXFFLVL"].of(value))

    def _configure_spi(self, value: "int | None") -> None:
        if value is None:
            self.crc_start = self.acks = self.drives_sdo = self.timeout = self._watchdog = None
            return
        self.crc_start = 0 if SPICTRL["SPI_CRC_ALG"].of(value) else 0xFFFF
        self.acks = not SPICTRL["SPI_ACK_DIS"].of(value)
        self.drives_sdo = not SPICTRL["SPI_SDO_DIS"].of(value)
        self._watchdog = self.log.ticks(WATCHDOG_TIMES[SPICTRL["SPI_WDT_CFG"].of(value)])
        timeout = self.log.ticks(TIMEOUTS[SPICTRL["SPI_RST_TIMEOUT_CFG"].of(value)])
        self.timeout = None if timeout is None else timeout + self.log.resolution
        for rule, limit in (("lp5899.watchdog", self._watchdog), ("lp5899.timeout", timeout)):
            if limit is None and self.log.rate:
                self.log.reasons[rule] = "it is disabled in SPICTRL"
