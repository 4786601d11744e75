"""The DLP5531 DMD: its supplies, its reset and its clocks."""

from ..captures.model import Chunk
from ..protocols.dlp5531_map import RAILS
from ..wire.clock import MEASURES, ClockTimer
from .model import Device, Role
from .rails import mirror_rails, rail, rail_options
from .trace import Trace

CLOCKS = ("dclk_a", "dclk_b", "ls_clk")
ROLES = (
    rail("vdd", "logic supply, 1.8 V", RAILS["vdd"]),
    rail("vddi", "SubLVDS supply, 1.8 V", RAILS["vddi"]),
    *mirror_rails(RAILS["voffset"], RAILS["vbias"], RAILS["vreset"]),
    rail("dmd_den_arstz", "reset, low while the DMD is off", RAILS["vddi"], "arstz"),
    Role("dclk_a", "clock of bus A", ("dclk_ap", "dclk")),
    Role("dclk_b", "clock of bus B", ("dclk_bp",)),
    Role("ls_clk", "low-speed clock", ("ls_clk_p",)),
)


class Clock:
    def __init__(self, trace: Trace, role: str) -> None:
        self._trace, self._channel = trace, trace.channels[role]
        self._timer = ClockTimer(role, self._channel, {}, trace.wanted, trace.log.resolution)
        trace.timed_lines.add(role)

    def feed(self, chunk: Chunk) -> None:
        rises = chunk.edge_times(self._channel, "rising")
        self._trace.words += len(rises)
        self._timer.feed(chunk, rises)

    def finish(self) -> None:
        self._trace.measures |= self._timer.finish()


def connect(trace: Trace) -> None:
    trace.listeners += [Clock(trace, role) for role in CLOCKS if role in trace.channels]


DEVICE = Device(
    name="dlp5531",
    title="DLP5531 DMD: rails, their order, and clocks",
    roles=ROLES,
    own_options=rail_options(ROLES),
    connect=connect,
    rule_sets=("dlp5531",),
    measures={
        f"{role}.{name}": MEASURES[name].replace("clock", role.upper())
        for role in CLOCKS
        for name in ("period", "mean_period", "duty")
    },
)
