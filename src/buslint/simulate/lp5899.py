"""An LP5899 with its controller and its LED drivers. It shares only the register map with the decoder."""

from binascii import crc_hqx
from collections.abc import Callable, Sequence

from ..protocols import lp5899_map as facts
from ..protocols.ccsi_frames import END_BITS
from ..protocols.lp5899_map import CCSICTRL, RXFFLVL, SPICTRL, STATUS
from .ccsi import DELAY_BITS, Leds, Wire, frame_bits
from .waveform import SpiMaster, Waveform, bits_of

SPI_LINES = ("SCLK", "SDI", "SDO", "CS")
Tamper = Callable[[list[int]], list[int]]


def with_crc(words: Sequence[int], start: int = 0xFFFF) -> list[int]:
    return [*words, crc_hqx(b"".join(word.to_bytes(2, "big") for word in words), start)]


class Board:
    def __init__(self, chips: int, frequency: float = 5e6, rate: float = 100e6, oscillator: float = 1.0) -> None:
        self.waveform = Waveform(rate)
        self.spi = SpiMaster(self.waveform, SPI_LINES, frequency)
        self.wire = Wire(self.waveform, "CLK_O", facts.DATA_RATES[0] * oscillator)
        self.fault, self.drdy = self.waveform.line("FAULT", 0), self.waveform.line("DRDY", 1)
        self.leds = Leds(chips)
        self.chain_closed = True
        self._oscillator = oscillator
        self.registers: dict[int, int] = {}
        self._received: list[int] = []
        self._reset()

    def _reset(self) -> None:
        self.registers = {address: register.reset or 0 for address, register in facts.REGISTERS.items()}
        self._received = []

    def raise_flags(self, *names: str) -> None:
        self.registers[STATUS.address] |= STATUS.mask(*names, "FLAG_ERR")
        self.fault.set(self.spi.time, 0)

    def _status(self) -> int:
        return self.registers[STATUS.address] & ~(STATUS["DRDYST"].mask * bool(self._received))

    def command(
        self,
        *words: int,
        crc_error: int = 0,
        surplus: int = 0,
        pause: float = 0.0,
        spoil_reply: Tamper = list,
        spoil_sout: Tamper = list,
        spoil_sin: Tamper = list,
    ) -> None:
        """One transfer. A negative `surplus` cuts words off its end; `pause` comes before its last word."""
        command = facts.Command(words[0])
        start = 0 if SPICTRL["SPI_CRC_ALG"].of(self.registers[SPICTRL.address]) else 0xFFFF
        acks = not SPICTRL["SPI_ACK_DIS"].of(self.registers[SPICTRL.address])
        sent = with_crc(words, start)
        sent[-1] ^= crc_error
        done = self.spi.bit_time(16 * len(sent) - 1)
        returned: list[int] = []
        if crc_error:
            self.raise_flags("FLAG_SPI_CRC")
        if not (crc_error and command.needs_crc) and not command.stray:
            if command.action == facts.FORWARD:
                self._forward(command, list(words[1:]), done, spoil_sout, spoil_sin)
            else:
                returned = self._execute(command, words[1:], done)
        reply = with_crc(returned or [self._status()], start) if acks or command.reads else []
        if command.reads and not returned:
            reply = [0xFFFF] * command.returned
        mosi = (sent + [0xFFFF] * (len(reply) + max(surplus, 0)))[: surplus if surplus < 0 else None]
        miso = ([0xFFFF] * len(sent) + spoil_reply(reply) + [0xFFFF] * surplus)[: len(mosi)]
        self.spi.transfer(bits_of(mosi, 16), bits_of(miso, 16), (16 * len(mosi) - 16, pause))
        if not self._received:
            self.drdy.set(self.spi.time - self.spi.gap, 1)

    def _execute(self, command: facts.Command, data: Sequence[int], time: float) -> list[int]:
        addresses = range(command.address or 0, (command.address or 0) + command.length)
        if command.action == facts.REG_RD:
            return [self._status() if each == STATUS.address else self.registers.get(each, 0) for each in addresses]
        if command.action == facts.DATA_RD:
            words, self._received = self._received[: command.length], self._received[command.length :]
            if len(words) < command.length:
                self.raise_flags("FLAG_RXFF")
            return words + [0] * (command.length - len(words))
        if command.action == facts.SOFTRESET:
            if time < self.wire.start_of(self.wire.out_free):
                self.registers[STATUS.address] |= STATUS["FLAG_SRST"].mask
            else:
                self._reset()
                self.fault.set(time, 0)
                self.wire.retime(time, facts.DATA_RATES[0] * self._oscillator)
        for address, value in zip(addresses, data, strict=False):
            self._write(address, value, time)
        return []

    def _write(self, address: int, value: int, time: float) -> None:
        if address == CCSICTRL.address:
            if time < self.wire.start_of(self.wire.out_free):
                self.registers[STATUS.address] |= STATUS["FLAG_SPI_REG_WRITE"].mask
                return
            self.wire.retime(time, facts.DATA_RATES[CCSICTRL["CCSI_DATA_RATE"].of(value)] * self._oscillator)
        if address == STATUS.address and STATUS["CLR_FLAG"].of(value):
            self.registers[address] = STATUS["DRDYST"].mask
            self.fault.set(time, 1)
        elif address == RXFFLVL.address and RXFFLVL["RXFFCLR"].of(value):
            self._received = []
        if address in facts.REGISTERS and (stored := facts.REGISTERS[address].stored):
            self.registers[address] = value & stored

    def _forward(self, command: facts.Command, words: list[int], time: float, out: Tamper, back: Tamper) -> None:
        if self.registers[STATUS.address] & STATUS.mask("FLAG_POR", "FLAG_TXFF"):
            return
        if words := out(words):
            slot = self.wire.send(time + 0.6e-6, frame_bits(words))
            answer = back(self.leds.answer(words))
            if self.chain_closed:
                self.wire.answer(slot + DELAY_BITS * self.leds.chips, frame_bits(answer))
                if command.stores:
                    self._received += answer
                    self.drdy.set(self.wire.start_of(self.wire.in_free), 0)
        self.wire.out_free = max(self.wire.out_free, self.wire.slot_at(time)) + END_BITS * command.extra_ends

    def write(self, address: int, *values: int) -> None:
        self.command(0xA000 | address << 6 | len(values) - 1, *values)

    def forward(self, words: Sequence[int], **faults: object) -> None:
        self.command(0x2000 | len(words) - 1, *words, **faults)  # type: ignore[arg-type]

    def drain(self) -> None:
        """Wait until all frames have gone out and come back."""
        idle = float(self.wire.start_of(max(self.wire.out_free, self.wire.in_free)))
        self.spi.time = max(self.spi.time, idle + 30e-6)

    def finish(self) -> Waveform:
        self.drain()
        self.waveform.end = self.spi.time + 20e-6
        self.wire.finish(self.waveform.end)
        return self.waveform
