"""The bus of each example trace, and what the batch decoder makes of that bus alone."""

from helpers import TRACES, traces

import buslint
from buslint.devices import DEVICES

SPI_LINES = {
    "lp5899": {"clk": "SCLK", "mosi": "SDI", "miso": "SDO", "cs": "CS"},
    "dlpa3005": {"clk": "SPI_CLK", "mosi": "SPI_MOSI", "miso": "SPI_MISO", "cs": "SPI_SS_Z"},
    "tps99002s": {"clk": "SPI1_CLK", "mosi": "SPI1_DIN", "miso": "SPI1_DOUT", "cs": "SPI1_SS_Z"},
}
PIN_LINES = [("ccsi", {"clk": clock, "sout": "SOUT", "sin": "SIN"}) for clock in ("SCLK", "CLK_O")]
PIN_LINES += [("tps99002s_adc", {"clk": "SEQ_CLK", "mosi": "ADC_MOSI", "miso": "ADC_MISO"})]
WORD_SIZES = {"lp5899": (8, 16), "dlpa3005": (8,), "tps99002s": (27, 9)}


def buses(candidates):
    """Each trace, device and lines where the trace has those lines."""
    names = {trace: {channel.name for channel in buslint.load(TRACES / trace).channels} for trace in traces()}
    found = [(t, device, lines) for t in names for device, lines in candidates if set(lines.values()) <= names[t]]
    return [
        case for case in found if not (case[2]["clk"] == "SCLK" and case[1] == "ccsi" and "CLK_O" in names[case[0]])
    ]


SPI_CASES = [(*case, size) for case in buses(SPI_LINES.items()) for size in WORD_SIZES[case[1]]]
PIN_CASES = buses(PIN_LINES)


def case_id(value):
    return "" if isinstance(value, dict) else None


def batch_events(path, device, lines):
    roles = [f"{role.name}={lines.get(role.name, 'none')}" for role in DEVICES[device].roles]
    events = buslint.decode(path, ":".join([device, *roles]))
    return events.astype(object).where(events.notna(), None).to_dict("records")
