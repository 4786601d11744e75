"""What NumPy lacks for work on runs of different lengths."""

import numpy as np
from numpy.typing import NDArray


def spread(firsts: NDArray[np.intp], counts: NDArray[np.intp], step: int) -> NDArray[np.intp]:
    """For each i, `counts[i]` offsets from `firsts[i]` on, `step` apart; all in one array."""
    before = np.cumsum(counts) - counts
    offsets: NDArray[np.intp] = np.repeat(firsts - before * step, counts) + np.arange(0, int(counts.sum()) * step, step)
    return offsets
