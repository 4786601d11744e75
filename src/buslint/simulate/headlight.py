"""A headlight's DLP5531: its supplies, and its clocks."""

import numpy as np

from .scenario import Case, Scenario, rule_ids
from .waveform import Waveform


def supplies(case: Case) -> Waveform:
    waveform = Waveform(1e6, ["dlp5531"], end=12e-3)
    vdd, vddi, voffset, vbias, vreset = map(waveform.rail, ("VDD", "VDDI", "VOFFSET", "VBIAS", "VRESET"))
    vdd.ramp(0.5e-3, 1e-3, 1.8)
    vddi.ramp(0.5e-3 + case.pick("dlp5531.vdd-delta", 0, 0.16e-3, 0.22e-3), 1e-3, 1.8)
    waveform.line("DMD_DEN_ARSTZ").set([case.pick("dlp5531.power-up-order", 2e-3, 1.5e-3, 1.3e-3), 8e-3], [1, 0])
    if case.about("dlp5531.bias-offset") and case.near:
        vbias.ramp(2.2e-3, 0.2e-3, 8.7)
    voffset.ramp(2.6e-3, 0.3e-3, 8.5)
    vbias.ramp(3.2e-3, 0.3e-3, 16.5 if case.about("dlp5531.bias-reset") else case.pick("dlp5531.rail", 16, 15.5, 15.2))
    vreset.ramp(3.8e-3, 0.3e-3, case.pick("dlp5531.bias-reset", -10, -10.5, -11.9))

    # With too large a capacitor, VBIAS outlasts VOFFSET.
    vbias.ramp(8.5e-3, 0.9e-3 if case.breaks("dlp5531.bias-offset") else 0.15e-3, 0)
    voffset.ramp(8.5e-3, 0.3e-3, 0)
    vreset.ramp(8.5e-3, 1e-3, 0)
    for supply in (vdd, vddi):
        supply.ramp(case.pick("dlp5531.power-down-order", 10e-3, 9.05e-3, 8.9e-3), 1e-3, 0)
    return waveform


def clocks(case: Case) -> Waveform:
    waveform = Waveform(20e9, ["dlp5531"], end=5e-6)
    for name, frequency in (
        ("DCLK_A", case.pick("dlp5531.clock", 590e6, 600e6, 602e6)),
        ("DCLK_B", 590e6),
        ("LS_CLK", 120e6),
    ):
        waveform.line(name).clock(np.arange(1e-9, waveform.end, 1 / frequency), 0.5 / frequency)
    return waveform


_FAULTS = rule_ids("dlp5531", "bias-offset bias-reset vdd-delta power-up-order power-down-order rail")
SCENARIOS = {
    "headlight": Scenario("A headlight's DLP5531 powers up and down, with analog rails", supplies, _FAULTS),
    "dmd-clocks": Scenario("Its clocks, as an oscilloscope at 20 GS/s sees them", clocks, ["dlp5531.clock"]),
}
