"""A head-up display's TPS99002S: its power-up and power-down, and its ADC bus. Both buses use the assumed layouts."""

import numpy as np

from ..protocols import tps99002s_map as facts
from ..protocols.tps99002s import spi_layout
from ..protocols.tps99002s_adc import adc_layout
from ..protocols.tps99002s_map import DISPLAY_ON, FAULT_STATUS, GENERAL_STATUS, STANDBY, STATUS
from .scenario import Case, Scenario, rule_ids
from .waveform import Line, SpiMaster, Waveform, bits_of

MOSI, MISO = spi_layout(facts.ASSUMED_MOSI), spi_layout(facts.ASSUMED_MISO)
COMMAND, REPLY = adc_layout(facts.ASSUMED_ADC_MOSI), adc_layout(facts.ASSUMED_ADC_MISO)


class Port(SpiMaster):
    def __init__(self, waveform: Waveform, number: int, frequency: float) -> None:
        names = [f"SPI{number}_{name}" for name in ("CLK", "DIN", "DOUT", "SS_Z")]
        super().__init__(waveform, names, frequency, miso_idle=0)
        self.lead = self.lag = 1 / frequency
        self.gap = 4 / frequency

    def access(self, address: int, value: int, write: bool = False, flip: int = 0, clocks: int | None = None) -> None:
        sent = MOSI.frame(write=write, address=address, value=value * write) ^ flip
        returned = 0 if write else MISO.frame(value=value)
        self.transfer(bits_of([sent], MOSI.length)[:clocks], bits_of([returned], MISO.length)[:clocks])

    def read_state(self, state: int, ratio: int = 8) -> None:
        self.access(GENERAL_STATUS.address, GENERAL_STATUS.word(**{"Top State": state, "Clock ratio monitor": ratio}))


def _power_up(waveform: Waveform, case: Case) -> float:
    """Returns when RESET_Z rises."""
    steps = {"PROJ_ON": 1e-3, "ENB_1P1V": 12e-3, "ENB_1P8V": 22e-3, "ENB_3P3V": 32e-3}
    steps["RESET_Z"] = steps["ENB_3P3V"] + case.pick("tps99002s.power-up-time", 20e-3, 17.1e-3, 16.9e-3)
    if case.breaks("tps99002s.power-up-order"):
        steps["ENB_1P8V"], steps["ENB_3P3V"] = steps["ENB_3P3V"], steps["ENB_1P8V"]
    for name, time in (*steps.items(), ("PARK_Z", steps["RESET_Z"])):
        waveform.line(name).set(time, 1)
    return steps["RESET_Z"]


def _raise_rails(waveform: Waveform, case: Case, start: float) -> None:
    waveform.rail("VOFFSET").ramp(start + 1e-3, 0.4e-3, 10)
    bias = start + 1e-3 + case.pick("tps99002s.rail-order", 1e-3, 0.05e-3, -0.6e-3)
    waveform.rail("VBIAS").ramp(bias, 0.4e-3, case.pick("tps99002s.rail", 18, 17.5, 17.2))
    waveform.rail("VRESET").ramp(start + 3e-3, 0.4e-3, -14)


def _power_down(waveform: Waveform, case: Case, off: float) -> None:
    park = off + case.pick("tps99002s.park", 0.5e-3, 0.998e-3, 1.005e-3)
    discharge = park + case.pick("tps99002s.power-down-time", 200e-6, 279e-6, 300e-6)
    for name, time in (("PROJ_ON", off), ("PARK_Z", park), ("RESET_Z", discharge + 450e-6)):
        waveform.line(name).set(time, 0)
    for name, duration in (("VBIAS", 120e-6), ("VOFFSET", 250e-6), ("VRESET", 250e-6)):
        waveform.rail(name).ramp(discharge, duration, 0)
    for name in ("ENB_1P1V", "ENB_1P8V", "ENB_3P3V"):
        waveform.line(name).set(discharge + 460e-6, 0)
    waveform.rail("V6", 6).ramp(off + 2.2e-3, 0.5e-3, 0)
    waveform.end = off + 3.5e-3


def hud(case: Case) -> Waveform:
    if case.about("tps99002s.spi-timing"):
        return _fast_port(case)
    port = 2 if case.about("tps99002s.spi2-write") else 1
    waveform = Waveform(1e6, [f"tps99002s:{'port=2:' * (port == 2)}wd1_min=0.8ms:wd1_max=1.2ms"])
    spi = Port(waveform, port, 125e3)
    running = _power_up(waveform, case)
    spi.time = running + 0.1e-3
    spi.read_state(STANDBY)
    spi.access(FAULT_STATUS.address, 0xE010)  # the DMD rails are not enabled yet
    _raise_rails(waveform, case, running)
    spi.time = running + 4e-3
    spi.access(0x10, 0x1234, write=port == 1 or not case.near, flip=case.breaks("tps99002s.parity") << 3)
    spi.access(0x00, 0x0021, clocks=26 if case.breaks("tps99002s.frame-length") else None)
    state = case.pick("tps99002s.state", DISPLAY_ON, DISPLAY_ON - 1, 0x12)
    spi.read_state(state, case.pick("tps99002s.clock-ratio", 8, 9, 10))
    spi.access(FAULT_STATUS.address, 0)
    spi.access(STATUS.address, case.pick("tps99002s.status", 0x0020, 0x4020, 0x0024))

    off = running + 8e-3
    kicks = running + np.arange(1, 8) * 1e-3
    kicks[3:] += case.pick("tps99002s.watchdog", 0, 0.199e-3, 0.203e-3)
    waveform.line("WD1").clock(kicks, 20e-6)
    waveform.line("INT_Z", 1).set(case.pick("tps99002s.interrupt", 1.0, off + 10e-6, off - 1e-3), 0)
    _power_down(waveform, case, off)
    return waveform


def _fast_port(case: Case) -> Waveform:
    waveform = Waveform(500e6, ["tps99002s"])
    spi = Port(waveform, 1, 1 / 31e-9 if case.near else 1 / 30.5e-9)
    spi.access(0x00, 0x0021)
    waveform.end = spi.time
    return waveform


def _code(name: str, volts: float) -> tuple[int, int]:
    """The channel, and the code nearest to these volts."""
    channel = [each[0] for each in facts.ADC_CHANNELS].index(name)
    low, high = (facts.input_volts(channel, code) or 0 for code in (0, facts.ADC_CODES))
    return channel, round((volts - low) / (high - low) * facts.ADC_CODES)


class AdcBus:
    """Times are counted in cycles of SEQ_CLK."""

    CONVERSION = 3072  # 102.4 us

    def __init__(self, frequency: float = 30e6, rate: float = 120e6) -> None:
        self.waveform, self.period, self.cycle = Waveform(rate, ["tps99002s_adc"]), 1 / frequency, 100
        self.clock, self.mosi, self.miso, self.start = map(
            self.waveform.line, ("SEQ_CLK", "ADC_MOSI", "ADC_MISO", "SEQ_START")
        )

    def drive(self, line: Line, cycle: int, frame: int, length: int, idle: int = 0) -> None:
        # ADC_MISO changes just after the rising edge before the one that samples it, and ADC_MOSI at the falling edge.
        lead = 0.8 if line is self.miso else 0.5
        line.set((cycle + np.arange(length + 1) - lead) * self.period, [*bits_of([frame], length), idle])

    def sample(self, channel: int, code: int, flip: int = 0, answered: bool = True) -> None:
        self.drive(self.mosi, self.cycle, COMMAND.frame(command=1, channel=channel), COMMAND.length)
        if answered:
            self.drive(self.miso, self.cycle + self.CONVERSION, REPLY.frame(code=code) ^ flip, REPLY.length)
        self.cycle += self.CONVERSION + 100

    def sequence(self) -> None:
        self.start.clock(self.cycle * self.period, 10 * self.period)
        self.cycle += 100

    def finish(self) -> Waveform:
        self.clock.clock(np.arange(self.cycle) * self.period, self.period / 2)
        self.waveform.end = self.cycle * self.period
        return self.waveform


READINGS = {
    "VBIAS": 18, "VOFFSET": 10, "VRESET": -14, "VMAIN": 2.0, "DVDD": 3.3, "V1.1": 1.1, "V1.8": 1.8, "V3.3": 3.3,
    "M8 LDO": -8, "Driver Power": 6, "R_LED_THERM": 0.9, "Die Temp1": 1.4,
}  # fmt: skip


def adc(case: Case) -> Waveform:
    bus = AdcBus(case.pick("tps99002s_adc.clock", 30e6, 30.85e6, 31.1e6))
    for number in range(2):
        bus.sequence()
        readings = READINGS | {"VOFFSET": case.pick("tps99002s_adc.rail", 10, 10.8, 11.1)} if number else READINGS
        for name, volts in readings.items():
            bus.sample(*_code(name, volts))
    flip = 2 * case.breaks("tps99002s_adc.parity") | case.breaks("tps99002s_adc.stop-bit")
    bus.sample(1, 2000, flip, answered=not case.breaks("tps99002s_adc.overlap"))
    bus.sample(2, case.pick("tps99002s_adc.code-range", 1000, 256, 255))
    for _ in range(case.pick("tps99002s_adc.samples-per-frame", 0, 63, 64) - len(READINGS) - 2):
        bus.sample(3, 1000)
    bus.sequence()
    return bus.finish()


_HUD_FAULTS = rule_ids(
    "tps99002s",
    "parity frame-length spi2-write status interrupt state clock-ratio power-up-order power-up-time park "
    "power-down-time watchdog rail rail-order spi-timing",
)
_ADC_FAULTS = rule_ids("tps99002s_adc", "parity stop-bit overlap samples-per-frame code-range rail clock")
SCENARIOS = {
    "hud": Scenario("A head-up display's TPS99002S powers up and down, with analog rails", hud, _HUD_FAULTS),
    "hud-adc": Scenario("Its ADC bus, for two video frames", adc, _ADC_FAULTS),
}
