"""From the words of whole rows to pixels, by the quickest way that the lane-to-column order allows."""

import numpy as np

from ..captures.model import Bytes, Levels, Rows
from .layout import Layout

_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")
# The three exchanges that transpose the 8 x 8 bits of a 64-bit word.
_EXCHANGES = [(7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0)]


def _byte_order(columns: Rows) -> tuple[Rows, bool] | None:
    """If each 8 bits in a row make one byte of the picture: which source byte each is, and whether it is mirrored."""
    groups = columns.reshape(-1, 8)
    for mirrored in (False, True):
        if (groups == groups.min(axis=1, keepdims=True) // 8 * 8 + np.arange(8)[:: -1 if mirrored else 1]).all():
            return np.argsort(groups[:, 0]), mirrored
    return None


class Mirrors:
    """One bit a pixel. Each byte of the words is set apart first; orders by word or by lane then move whole bytes."""

    def __init__(self, layout: Layout) -> None:
        self._lanes, self._edges, self._invert = len(layout.lanes), layout.row_words, layout.invert
        self._groups = groups = -(-self._lanes // 8)
        columns = np.full((self._edges, 8 * groups), -1)
        columns[:, : self._lanes] = np.reshape(layout.order, (self._edges, -1))
        by_group = columns.reshape(self._edges, groups, 8).transpose(1, 0, 2)
        self._bits = np.argsort(by_group.ravel())[-layout.columns :]
        self._bytes, self._transposed = None, False
        if self._lanes % 8 == 0:
            self._bytes = _byte_order(by_group)
            if self._bytes is None and self._edges % 8 == 0:
                self._bytes = _byte_order(by_group.reshape(groups, -1, 8, 8).transpose(0, 1, 3, 2))
                self._transposed = self._bytes is not None
        self._in_order = self._bytes is not None and bool((np.diff(self._bytes[0]) == 1).all())
        by_lane = np.arange(layout.columns // 8).reshape(groups, -1, 8).transpose(0, 2, 1) if self._transposed else None
        self._by_lane = (
            by_lane is not None and self._bytes is not None and np.array_equal(self._bytes[0], by_lane.ravel())
        )

    def __call__(self, rows: Levels) -> Bytes:
        if self._invert:
            rows = np.bitwise_xor(rows, self._invert)
        apart = np.empty((len(rows), self._groups, self._edges), np.uint8)
        for group in range(self._groups):
            apart[:, group] = (rows >> 8 * group if group else rows).astype(np.uint8)
        pixels = apart.reshape(len(rows), -1)
        if self._bytes is None:
            return np.packbits(
                np.unpackbits(pixels, axis=1, bitorder="little").take(self._bits, axis=1), axis=1, bitorder="little"
            )
        if self._transposed:
            _transpose(pixels.reshape(-1).view("<u8"))
        if self._by_lane:
            pixels = _regrouped(pixels.reshape(-1, self._edges // 8, 8)).reshape(len(rows), -1)
        elif not self._in_order:
            pixels = pixels.take(self._bytes[0], axis=1)
        return _REVERSED.take(pixels) if self._bytes[1] else pixels


def _transpose(squares: np.ndarray) -> None:
    moved = np.empty_like(squares)
    for shift, mask in _EXCHANGES:
        np.right_shift(squares, shift, out=moved)
        moved ^= squares
        moved &= mask
        squares ^= moved
        moved <<= shift
        squares ^= moved


def _regrouped(squares: Bytes) -> Bytes:
    """Swap the last two axes. NumPy is far quicker with a few long strided copies than with many short ones."""
    by_block = np.ascontiguousarray(squares.view("<u8")[:, :, 0].T).view(np.uint8)
    swapped = np.empty(by_block.shape[::-1], np.uint8)
    for block, line in enumerate(by_block):
        swapped[:, block] = line
    return swapped


class Video:
    """One word a pixel."""

    def __init__(self, layout: Layout) -> None:
        self._invert = layout.invert
        self._shifts = [8 * (2 - layout.colours.index(colour)) * (len(layout.lanes) == 24) for colour in "rgb"]

    def __call__(self, rows: Levels) -> Bytes:
        return np.stack([((rows ^ self._invert) >> shift).astype(np.uint8) for shift in self._shifts], axis=-1)


def to_pixels(layout: Layout) -> Mirrors | Video:
    return Video(layout) if layout.pixels == "video" else Mirrors(layout)


def to_lanes(layout: Layout, picture: np.ndarray) -> Bytes:
    """The way back: the bit on each lane at each edge, as (rows, edges, lanes), in the picture's row order."""
    lanes = np.arange(len(layout.lanes))
    if layout.pixels == "video":
        colours = ["rgb".index(colour) for colour in layout.colours[::-1]][: len(lanes) // 8]
        bits = np.unpackbits(picture[..., colours].astype(np.uint8), axis=-1, bitorder="little")
    else:
        bits = picture[:, list(layout.order)].reshape(len(picture), -1, len(lanes)).astype(np.uint8)
    on_wire: Bytes = bits ^ np.array([layout.invert >> lane & 1 for lane in lanes.tolist()], np.uint8)
    return on_wire
