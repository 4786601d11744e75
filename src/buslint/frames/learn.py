"""Finds a layout from a capture of a known picture.

One lane, read once a row period, spells a column of the picture. Trying each period until some columns are
recognised gives the period; looking up every lane and edge then gives the order.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import BuslintError
from . import framing
from .layout import Layout, named_order, parse_layout
from .reader import FrameReader
from .words import array_words

MOST_OVERHEAD = 1024  # words a row, for header and trailer
_MOST_WORDS = 1 << 23
_PLACES_TRIED, _HITS_TRIED = 1024, 12
_KEPT = ("pixels", "rows", "columns", "diamond", "edges", "word_rate", "bus", "controls")


def learn(reader: FrameReader, picture: np.ndarray) -> Layout:
    base = reader.layout
    if base.pixels != "mirrors" or base.framing not in ("count", "sync"):
        raise BuslintError(f"{base.name}: only a DMD layout that is framed by count or by sync can be learned")
    if picture.shape != (base.rows, base.columns):
        raise BuslintError(
            f"the picture is {picture.shape[1]} x {picture.shape[0]}, and the layout {base.columns} x {base.rows}"
        )
    if len(np.unique(np.packbits(picture ^ picture[0], axis=0), axis=1).T) < base.columns:
        raise BuslintError("the picture has columns that cannot be told apart; make one with `buslint test-picture`")
    parts, count = [], 0
    for block in reader.words(replace(base, offset=0)):
        parts.append(np.array(block.words))
        if (count := count + len(block)) > _MOST_WORDS:
            break
    words = np.concatenate(parts) if parts else np.empty(0, np.uint8)
    content = {key: value for key, value in base.content.items() if key in _KEPT}
    for period, start, upwards in _guesses(words, picture, base):
        found = _match(words, picture[::-1] if upwards else picture, base, period, start)
        for settings in _framings(words, base, period, found[0]) if found else ():
            assert found
            layout = parse_layout(
                "learned", content | found[1] | {"row_order": "bottom-up" if upwards else "top-down"} | settings
            )
            frames = (framing.by_sync if layout.sync else framing.by_count)(array_words(words, layout, 1), layout, [])
            if any(not frame.faults and np.array_equal(frame.picture(), picture) for frame in frames):
                return layout
    raise BuslintError(
        f"{reader.name}: the picture was not found. The capture must hold it whole, on the layout's lanes and clock "
        f"edges, in rows of one length with up to {MOST_OVERHEAD} words between them"
    )


def _signatures(bits: np.ndarray) -> np.ndarray:
    """The last axis as a number that stays the same when all its bits are inverted."""
    signatures = np.zeros(bits.shape[:-1], np.uint64)
    for n in range(1, bits.shape[-1]):
        signatures = signatures << np.uint64(1) | (bits[..., n] ^ bits[..., 0]).astype(np.uint64)
    return signatures


def _guesses(words: np.ndarray, picture: np.ndarray, base: Layout) -> Iterator[tuple[int, int, bool]]:
    """Row periods, each with the place of some word of the first row, and whether rows run upwards."""
    depth = min(48, max(base.rows // 2, min(base.rows, 24)))
    known = _signatures(sliding_window_view(picture, depth, axis=0)).ravel()
    order = np.argsort(known)
    known = known[order]
    random, lane = np.random.default_rng(0), (words & 1).astype(np.uint8)
    for period in range(base.row_words, base.row_words + MOST_OVERHEAD + 1):
        room = len(words) - (depth - 1) * period
        if len(words) < (base.rows - 1) * period + base.row_words:
            return
        places = np.arange(room) if room <= 8 * _PLACES_TRIED else np.sort(random.integers(0, room, _PLACES_TRIED))
        bits = lane[places[:, None] + period * np.arange(depth)]
        for upwards in (False, True):
            wanted = _signatures(bits[:, ::-1] if upwards else bits)
            at = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
            hits = np.flatnonzero(known[at] == wanted)
            rows = order[at[hits]] // base.columns
            starts = places[hits] - period * (base.rows - depth - rows if upwards else rows)
            starts = np.sort(starts[(starts >= 0) & (starts + (base.rows - 1) * period < len(words))])
            for start in starts[np.diff(starts, prepend=-period) >= period][:_HITS_TRIED].tolist():
                yield period, start, upwards


def _match(
    words: np.ndarray, picture: np.ndarray, base: Layout, period: int, start: int
) -> tuple[int, dict[str, Any]] | None:
    """Where the first row's data begins, and the layout's keys for order and inversion."""
    lanes, edges = len(base.lanes), base.row_words
    columns = {each.tobytes(): column for column, each in enumerate(np.packbits(picture ^ picture[0], axis=0).T)}
    places = np.arange(max(start - edges + 1, 0), min(start + edges, len(words) - (base.rows - 1) * period))
    found = np.empty((len(places), lanes), np.int64)
    for lane in range(lanes):
        bits = (words[places[:, None] + period * np.arange(base.rows)] >> lane & 1).astype(np.uint8)
        found[:, lane] = [columns.get(each.tobytes(), -1) for each in np.packbits(bits ^ bits[:, :1], axis=1)]
    for first in range(len(places) - edges + 1):
        order = found[first : first + edges].ravel()
        if np.array_equal(np.sort(order), np.arange(base.columns)):
            inverted = [
                lane for lane in range(lanes) if int(words[places[first]]) >> lane & 1 != picture[0, order[lane]]
            ]
            keys: dict[str, Any] = {"order": order.tolist(), "invert": len(inverted) == lanes or inverted or False}
            widths = [len(bus.lanes) for bus in base.buses]
            for named in product(("word", "lane"), ("halves", "interleaved"), ("lsb-first", "msb-first")):
                if np.array_equal(named_order(widths, base.columns, *named), order):
                    return int(places[first]), keys | dict(zip(("order", "split", "lane_order"), named, strict=True))
            return int(places[first]), keys
    return None


def _framings(words: np.ndarray, base: Layout, period: int, data: int) -> Iterator[dict[str, Any]]:
    """Ways to frame the stream, the sturdiest first."""
    overhead, size = period - base.row_words, base.rows * period
    row = words[data : data + base.row_words]
    later = np.flatnonzero(words[data + size :] == row[0]) + data + size
    again = next((int(at) for at in later if np.array_equal(words[at : at + len(row)], row)), data + size)
    gap = (again - data) % size
    # Only the start of the stream can show how many of the words between two rows come before a row.
    header = min(data % (size + gap), overhead)
    keys = {"header": header, "trailer": overhead - header, "offset": (data - header) % (size + gap)}
    heads = words[np.arange(base.rows)[:, None] * period + np.arange(data - header, data)] & (1 << len(base.lanes)) - 1
    steady = (heads[1:] == heads[-1]).all(axis=0)
    length = min(int(np.argmin(np.append(steady, False))), 4)
    sync = heads[-1, :length].tolist()
    if length and set(sync) - {0, (1 << len(base.lanes)) - 1} and heads[0, :length].tolist() != sync:
        marked = {"framing": "sync", "sync": sync, "frame_sync": heads[0, :length].tolist()}
        yield keys | marked | {"header": header - length, "offset": 0}
    yield keys | {"framing": "count", "frame_gap": gap}


def as_toml(layout: Layout) -> str:
    def assignments(table: dict[str, Any]) -> list[str]:
        plain = {key: value for key, value in table.items() if key not in ("bus", "controls")}
        return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in plain.items()]

    lines = ["# Learned by `buslint frames --learn`.", *assignments(layout.content)]
    for bus in layout.content["bus"]:
        lines += ["", "[[bus]]", *assignments(bus)]
    if "controls" in layout.content:
        lines += ["", "[controls]", *assignments(layout.content["controls"])]
    return "\n".join(lines) + "\n"
