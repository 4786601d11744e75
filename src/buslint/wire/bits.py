"""Words out of a run of bits."""

import numpy as np
from numpy.typing import NDArray

from ..captures.model import Bytes, Rows

_WIDEST = 56  # bits that a 64-bit load at any bit offset is sure to hold, in whole bytes


class PackedBits:
    """A run of bits (any value but 0 is a 1) from which fields are taken at any offset."""

    def __init__(self, bits: NDArray[np.integer] | NDArray[np.bool_]) -> None:
        packed = np.concatenate([np.packbits(bits), np.zeros(8, np.uint8)])
        self._loads = np.ndarray(len(packed) - 7, ">u8", packed, strides=(1,))

    def fields(self, offsets: Rows, width: int) -> NDArray[np.uint64]:
        """`width` bits from each offset, the first bit highest. `width` is at most 56."""
        loads: NDArray[np.uint64] = self._loads[offsets >> 3].astype(np.uint64)
        loads <<= (offsets & 7).astype(np.uint64)
        loads >>= np.uint64(64 - width)
        return loads

    def words(self, offsets: Rows, width: int) -> Bytes:
        """Words of any width, a row each, big-endian in the fewest whole bytes."""
        columns = []
        for left in range(width, 0, -_WIDEST):
            part = min(left, _WIDEST)
            values = self.fields(offsets + (left - part), part).astype(">u8").view(np.uint8).reshape(-1, 8)
            columns.append(values[:, 8 - (part + 7) // 8 :])
        return np.concatenate(columns[::-1], axis=1)
