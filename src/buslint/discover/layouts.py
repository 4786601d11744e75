"""`buslint infer`: the frame layout of an unknown bus, from what its frames have in common."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..captures.model import Capture, Channel
from ..devices.spec import Spec
from ..errors import DeviceError
from ..protocols.layout import MOST_BITS, Parity
from ..wire.spi import SpiBus, SpiReader

Frames = NDArray[np.bool_]  # a frame a row, in wire order
MOST_FRAMES = 20_000
FEWEST_DIFFERENT = 10  # frames; with fewer, a parity would as likely be chance
_MOST_BITS_KEPT = 1 << 25
_LONG_REST = 2 * MOST_BITS


@dataclass
class Inference:
    line: str
    frames: int  # all that were looked at
    length: int = 0
    of_length: int = 0
    idle: int | None = None
    different: int = 0
    fixed: dict[int, tuple[int, int]] = field(default_factory=dict)  # place -> level, frames that bear it out
    parities: dict[Parity, int] = field(default_factory=dict)
    silent: int = 0  # frames left out because the line did not move

    @property
    def too_uniform(self) -> bool:
        return self.different < FEWEST_DIFFERENT

    @property
    def layout(self) -> str:
        tokens = ["x"] * self.length
        for place, (level, _) in self.fixed.items():
            tokens[place] = str(level)
        for place, span, odd in self.parities:
            tokens[place] = f"{'odd' if odd else 'even'}({span})"
        runs = [(token, len(list(run))) for token, run in groupby(tokens)]
        return " ".join(
            f"x*{count}" if token == "x" and count > 1 else " ".join([token] * count) for token, count in runs
        )


def infer(capture: Capture, spec: Spec) -> list[Inference]:
    bound = spec.bind(capture)
    lines = {role: bound[role] for role in ("mosi", "miso") if role in bound}
    if "clk" not in bound or not lines:
        raise DeviceError(
            f"{capture.path}: infer needs a clock and a data line, as in -d tps99002s:clk=D0:mosi=D1:cs=D3, "
            "or -d tps99002s_adc:clk=D0:mosi=D1 where there is no select line"
        )
    idle = spec.options.get("idle")
    if "cs" in bound or idle:
        settings: dict[str, Any] = {name: spec.options[name] for name in ("cpol", "cpha") if name in spec.options}
        settings["cs_active_high"] = spec.options.get("cs_polarity") == "active-high"
        ticks = idle and idle * capture.known_rate()
        bus = SpiBus(
            bound["clk"], bound.get("mosi"), bound.get("miso"), bound.get("cs"), wordsize=1, idle=ticks, **settings
        )
        results = _of_transfers(capture, bus)
    else:
        results = [
            _of_start_bits(role, _clocked_bits(capture, bound["clk"], lines[role], role == "miso")) for role in lines
        ]
    if not any(result.frames for result in results):
        raise DeviceError(f"{capture.path}: {spec.device.name}: no traffic; see `buslint info`")
    return results


def _of_transfers(capture: Capture, bus: SpiBus) -> list[Inference]:
    reader = SpiReader(bus)
    bits: dict[str, list[np.ndarray]] = {role: [] for role in ("mosi", "miso") if getattr(bus, role)}
    starts: list[int] = []
    count = 0
    for chunk in capture.chunks(list(dict.fromkeys(each for each in (bus.clk, bus.mosi, bus.miso, bus.cs) if each))):
        pieces = reader.feed(chunk)
        starts += (pieces.offsets[pieces.continues : -1] + count).tolist()
        count += len(pieces.starts)
        for role, parts in bits.items():
            parts.append(getattr(pieces, role).ravel() != 0)
        if len(starts) > MOST_FRAMES or count > _MOST_BITS_KEPT:
            break
    firsts, lengths = np.array(starts, np.int64), np.diff([*starts, count])
    lengths, firsts = lengths[lengths > 0], firsts[lengths > 0]
    if not len(lengths):
        return [Inference(role, 0) for role in bits]
    length = int(np.bincount(lengths).argmax())
    if length > MOST_BITS:
        raise DeviceError(
            f"{capture.path}: most transfers have {length} clocks, and a layout has at most {MOST_BITS} bits"
        )
    results = []
    for role, parts in bits.items():
        frames = np.concatenate(parts)[firsts[lengths == length, None] + np.arange(length)]
        result = Inference(role, len(lengths), length, len(frames))
        moves = frames.any(axis=1) & ~frames.all(axis=1)
        if role == "miso" and moves.any():  # a chip need not answer a write
            frames, result.silent = frames[moves], int((~moves).sum())
        results.append(_analyse(result, frames))
    return results


def _clocked_bits(capture: Capture, clock: Channel, line: Channel, before_edge: bool) -> NDArray[np.bool_]:
    """The line's bits, with long rests cut short."""
    parts, kept = [], 0
    for chunk in capture.chunks([clock, line]):
        bits = (chunk.before if before_edge else chunk.after)[chunk.edges(clock, "rising")] & chunk.mask(line) != 0
        firsts = np.flatnonzero(np.diff(bits, prepend=~bits[:1]))
        parts.append(np.repeat(bits[firsts], np.minimum(np.diff(firsts, append=len(bits)), _LONG_REST)))
        if (kept := kept + len(parts[-1])) > MOST_FRAMES * _LONG_REST:
            break
    return np.concatenate(parts)


def _of_start_bits(line: str, bits: NDArray[np.bool_]) -> Inference:
    firsts = np.flatnonzero(np.diff(bits, prepend=~bits[:1]))
    if len(firsts) < 3:
        return Inference(line, 0)
    # The level with the longer runs is the idle one.
    runs, levels = np.diff(firsts, append=len(bits)), bits[firsts]
    idle = int(np.sum(runs[levels] ** 2.0) > np.sum(runs[~levels] ** 2.0))
    active = np.flatnonzero(bits != idle)
    rests = np.diff(active, prepend=-1) - 1

    def bursts(rest: int) -> tuple[np.ndarray, np.ndarray]:
        begins = np.flatnonzero(rests >= rest)
        return active[begins], active[np.append(begins[1:], len(active))[: len(begins)] - 1] + 1 - active[begins]

    def reach(rest: int) -> int:
        lengths = bursts(rest)[1]
        return int(np.sort(lengths)[-1 - _tolerated(len(lengths))]) if len(lengths) else 1 << 30

    # A rest between two frames is longer than any within one. Take the longest that still gives short frames.
    clear = [rest for rest in range(MOST_BITS, 2, -1) if reach(rest) <= min(rest + 2, MOST_BITS)]
    tight = [rest for rest in range(MOST_BITS, 2, -1) if reach(rest) <= MOST_BITS]
    if not tight:
        return Inference(line, len(bursts(3)[0]), idle=idle)
    rest = (clear or tight)[0]
    (starts, lengths), length = bursts(rest), reach(rest)
    starts = starts[(lengths <= length) & (starts + length <= len(bits))]
    result = _analyse(
        Inference(line, len(lengths), length, len(starts), idle), bits[starts[:, None] + np.arange(length)]
    )
    result.fixed.setdefault(0, (1 - idle, len(starts)))
    return result


def _tolerated(frames: int) -> int:
    """How many may be bad: 1 %, and room for chance."""
    return int(0.015 * frames + 0.25 * np.sqrt(frames)) if frames >= 30 else 0


def _different(frames: Frames) -> int:
    """How many different rows there are, less those that may only be bad frames."""
    counts = np.sort(np.unique(np.packbits(frames, axis=1), axis=0, return_counts=True)[1])
    return int(np.sum(np.cumsum(counts) > _tolerated(len(frames))))


def _analyse(result: Inference, frames: Frames) -> Inference:
    count, tolerated = len(frames), _tolerated(len(frames))
    result.different = _different(frames) if count else 0
    if result.too_uniform:
        return result
    ones = frames.sum(axis=0)
    rare = np.minimum(ones, count - ones)
    for place in np.flatnonzero(rare <= tolerated).tolist():
        result.fixed[place] = (int(ones[place] > count / 2), count - int(rare[place]))
    sums = np.concatenate([np.zeros((count, 1), np.bool_), np.logical_xor.accumulate(frames, axis=1)], axis=1)
    for place in sorted(set(range(1, result.length)) - set(result.fixed)):
        for span in range(1, place + 1):
            odd = int(np.sum(sums[:, place + 1] ^ sums[:, place - span]))
            wrong = min(odd, count - odd)
            covered = frames[:, place - span : place]
            varying = len(set(range(place - span, place)) - set(result.fixed))
            # Bits that merely move together, as those of nearly equal codes do, show few different patterns.
            if wrong <= min(tolerated, rare[place] // 4) and _different(covered) >= min(2**varying, FEWEST_DIFFERENT):
                result.parities[Parity(place, span, odd > count / 2)] = count - wrong
                break
    return result
