"""Lines up two sequences of hashes."""

from array import array
from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Indel, Levenshtein, Opcodes

from ..arrays import spread

Run = tuple[int, int, int]  # where it starts in each sequence, and its length
_WINDOW = 4096
_MOST_EDITS = 20_000  # an exact alignment costs the length times the edits


def equal_runs(a: np.ndarray, b: np.ndarray) -> list[Run]:
    """The stretches that the two have in common, in order."""
    head = _common_start(a, b)
    tail = _common_start(a[head:][::-1], b[head:][::-1])
    x, y = (array("Q", each[head : len(each) - tail].tobytes()) for each in (a, b))
    if max(len(x), len(y)) <= _WINDOW:
        runs = list(_runs(Indel.opcodes(x, y)))
    elif (edits := Levenshtein.distance(x, y, score_cutoff=_MOST_EDITS, score_hint=64)) <= _MOST_EDITS:
        runs = list(_runs(Levenshtein.opcodes(x, y, score_hint=edits)))
    else:
        runs = list(_window_by_window(x, y))
    return [(0, 0, head), *((head + i, head + j, size) for i, j, size in runs), (len(a) - tail, len(b) - tail, tail)]


def _common_start(a: np.ndarray, b: np.ndarray) -> int:
    size = min(len(a), len(b))
    return int(np.append(a[:size] != b[:size], True).argmax())


def _runs(opcodes: Opcodes) -> Iterator[Run]:
    return ((i, j, stop - i) for tag, i, stop, j, _ in opcodes.as_list() if tag == "equal")


def _window_by_window(x: "array[int]", y: "array[int]") -> Iterator[Run]:
    """Only the first half of each window is trusted: the second may pair what belongs to the next."""
    at_x = at_y = 0
    while at_x < len(x) and at_y < len(y):
        runs = _runs(Indel.opcodes(x[at_x : at_x + _WINDOW], y[at_y : at_y + _WINDOW]))
        step_x = step_y = _WINDOW // 2
        for i, j, size in runs:
            if max(i, j) < _WINDOW // 2:
                yield at_x + i, at_y + j, size
                step_x, step_y = i + size, j + size
        at_x, at_y = at_x + step_x, at_y + step_y


def pairs(content: tuple[np.ndarray, np.ndarray], subject: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Rows of two indexes. Equal contents pair first; between those, equal subjects."""
    runs: list[Run] = []
    at_a = at_b = 0
    for i, j, size in equal_runs(*content):
        if i > at_a and j > at_b:
            runs += [(at_a + k, at_b + m, n) for k, m, n in equal_runs(subject[0][at_a:i], subject[1][at_b:j])]
        runs.append((i, j, size))
        at_a, at_b = i + size, j + size
    table = np.array(runs)
    return np.stack([spread(table[:, side], table[:, 2], 1) for side in (0, 1)], axis=1)
