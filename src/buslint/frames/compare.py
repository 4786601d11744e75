"""A frame against the picture that was expected, and the lane that explains the difference."""

from dataclasses import dataclass

import numpy as np

from ..protocols.log import counted
from .columns import to_lanes
from .layout import Layout
from .model import Frame

_GREY_STEPS = 1  # by which a frame summed from planes may be off through rounding


@dataclass
class Difference:
    message: str
    picture: np.ndarray | None = None  # red where the frame is brighter than expected, and blue where it is darker


def compare(frame: Frame, expected: np.ndarray, layout: Layout) -> Difference | None:
    got = frame.picture()
    if got.shape != expected.shape:
        sizes = [f"{each.shape[1]} x {each.shape[0]}" for each in (got, expected)]
        return Difference(f"it is {sizes[0]}, and the expected picture is {sizes[1]}")
    if got.dtype == np.uint16 and expected.dtype == np.uint8:
        got = got >> 8
    is_grey = layout.pixels == "mirrors" and not frame.is_plane
    delta = np.atleast_3d(got.astype(np.int32) - expected)
    wrong = (np.abs(delta) > _GREY_STEPS * is_grey).any(axis=2)
    if not wrong.any():
        return None
    row, column = divmod(int(wrong.argmax()), wrong.shape[1])
    message = f"it differs in {counted(int(wrong.sum()), 'pixel')}, from row {row}, column {column} on"
    causes = [] if is_grey or layout.pixels == "leds" else lane_faults(got, expected, layout)
    backdrop = np.atleast_3d(expected).mean(axis=2) / max(int(expected.max()), 1) * 70
    picture = np.repeat(backdrop.astype(np.uint8)[..., None], 3, axis=2)
    picture[wrong] = np.where(delta[wrong].sum(axis=1, keepdims=True) > 0, (255, 60, 40), (60, 140, 255))
    return Difference(": ".join([message, ", and ".join(causes)]) if causes else message, picture)


def lane_faults(got: np.ndarray, expected: np.ndarray, layout: Layout) -> list[str]:
    """One explanation for each lane that differs, or none at all if some lane has none."""
    names = [lane[0] for lane in layout.lanes]
    seen, meant = (np.ascontiguousarray(to_lanes(layout, each).reshape(-1, len(names)).T) for each in (got, expected))
    wrong = np.flatnonzero((seen != meant).any(axis=1)).tolist()
    if len(wrong) == len(names) and (seen != meant).all():
        return ["all lanes are inverted"]
    causes = []
    for lane in wrong:
        others = [other for other in wrong if np.array_equal(seen[lane], meant[other])]
        swapped = [other for other in others if np.array_equal(seen[other], meant[lane])]
        # A few lit pixels that stay dark do not show a lane to be stuck.
        if seen[lane].min() == seen[lane].max() and np.count_nonzero(seen[lane] != meant[lane]) >= 8 and not swapped:
            causes.append(f"lane {names[lane]} is stuck at {seen[lane][0]}")
        elif swapped:
            causes += [f"lanes {names[lane]} and {names[swapped[0]]} are swapped"] * (lane < swapped[0])
        elif (seen[lane] != meant[lane]).all():
            causes.append(f"lane {names[lane]} is inverted")
        elif others:
            causes.append(f"lane {names[lane]} carries the data of {names[others[0]]}")
        else:
            return []
    return causes
