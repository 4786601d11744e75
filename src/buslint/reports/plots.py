"""Signals as SVG paths, in a box that is WIDTH wide and 1 high."""

from dataclasses import dataclass

import numpy as np

from ..wire.rails import Rail

WIDTH = 1000
_COLUMNS = 400


@dataclass
class Plot:
    name: str
    path: str
    filled: bool = False  # an envelope, not a line
    scale: str = ""


def rail_plot(name: str, rail: Rail, start: int, end: int) -> Plot:
    """The lowest and the highest sample of each column, so that no spike is lost."""
    lows, highs = np.full(_COLUMNS + 1, np.inf), np.full(_COLUMNS + 1, -np.inf)
    for times, volts in rail.signal.blocks(start, end):
        columns = ((times - start) / max(end - start, 1) * _COLUMNS).astype(np.intp)
        np.minimum.at(lows, columns, volts.astype(float) * rail.sign)
        np.maximum.at(highs, columns, volts.astype(float) * rail.sign)
    columns = np.flatnonzero(np.isfinite(lows))
    if not len(columns):
        return Plot(name.upper(), "")
    least, most = lows.min(), highs.max()
    bottom, top = min(least, 0, rail.nominal * rail.sign), max(most, 0, rail.nominal * rail.sign)
    xs = np.append(columns, columns[::-1]) * WIDTH / _COLUMNS
    ys = (top - np.append(highs[columns], lows[columns][::-1])) / (top - bottom)
    path = "M" + " ".join(f"{x:g},{y:.2f}" for x, y in zip(xs, ys, strict=True)) + "Z"
    return Plot(name.upper(), path, True, f"{least:.2f} to {most:.2f} V")


def logic_plot(name: str, level: int, edges: np.ndarray) -> Plot:
    """`edges` are places from 0 to WIDTH. Those too close to tell apart are drawn as one stroke."""
    places, counts = np.unique(np.round(edges * 2) / 2, return_counts=True)
    path = f"M0,{1 - level}"
    for place, count in zip(places.tolist(), counts.tolist(), strict=True):
        path += f"H{place:g}V{level}" + f"V{1 - level}" * (count % 2 == 0)
        level ^= count & 1
    return Plot(name, f"{path}H{WIDTH}")
