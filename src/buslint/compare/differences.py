"""The differences between two tables of events."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ..devices.last_known import Known, last_known
from ..protocols.log import quantity
from ..protocols.registers import Register
from . import wording
from .align import pairs
from .ignoring import EVERYTHING, Ignored
from .statements import Statements

CHANGED, ADDED, REMOVED, TIMING = "changed", "added", "removed", "timing"
COLUMNS = ["change", "where", "baseline_start", "start", "message"]
_CHAIN = ("lp5899 spi", "ccsi sout", "ccsi sin")  # one CCSI frame passes these in turn
_NONE = -1


@dataclass(frozen=True)
class Leeway:
    ignore: Sequence[str] = ()
    fold_polling: bool = False
    timing: float | None = None  # seconds by which a gap may change; None for any
    adc_codes: int = 0
    final_state: bool = False


@dataclass
class Diff:
    """What the capture says that the baseline does not. Times are seconds, on each one's own axis."""

    compared: int  # statements of the baseline, or registers
    _rows: pd.DataFrame = field(repr=False)
    _messages: Callable[[pd.DataFrame], list[str]] = field(repr=False)
    notes: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return len(self._rows)

    @property
    def ok(self) -> bool:
        return not self.count

    def head(self, count: int) -> pd.DataFrame:
        """The first differences. Only these get a message made."""
        rows = self._rows.head(count)
        return rows.assign(message=self._messages(rows))[COLUMNS].reset_index(drop=True)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return self.head(self.count)


def compare(old: pa.Table, new: pa.Table, registers: Mapping[str, Register], leeway: Leeway) -> Diff:
    ignored = Ignored(leeway.ignore, registers, {name for t in (old, new) for name in t["name"].unique().to_pylist()})
    if leeway.final_state:
        return _final_states(last_known(old, registers), last_known(new, registers), ignored)
    a, b = (Statements(events, ignored, leeway.adc_codes > 0) for events in (old, new))
    if leeway.fold_polling:
        a.fold_polling()
        b.fold_polling()
    i, j = _paired(a.frame, b.frame).T
    differ = a.frame["content"].to_numpy()[i] != b.frame["content"].to_numpy()[j]
    differ |= np.abs(a.frame["code"].to_numpy()[i] - b.frame["code"].to_numpy()[j]) > leeway.adc_codes
    removed, added = (np.delete(np.arange(len(side.frame)), paired) for side, paired in ((a, i), (b, j)))
    times = a.frame["start"].to_numpy(), b.frame["start"].to_numpy()
    by_time = np.argsort(times[0][i], kind="stable")
    shifts = times[1][j[by_time]] - times[0][i[by_time]]

    def table(change: str, i: np.ndarray | None, j: np.ndarray | None, **more: np.ndarray) -> pd.DataFrame:
        own = a.frame.iloc[i] if j is None and i is not None else b.frame.iloc[j if j is not None else []]
        sides = {
            "old": _NONE if i is None else i,
            "new": _NONE if j is None else j,
            "baseline_start": np.nan if i is None else times[0][i],
            "start": np.nan if j is None else times[1][j],
        }
        labels = {"where": own["stream"].to_numpy(object), "name": own["name"].to_numpy(object)}
        return pd.DataFrame({"change": change, **labels, **sides, **more})

    parts = [table(CHANGED, i[differ], j[differ]), table(REMOVED, removed, None), table(ADDED, None, added)]
    rows = _once_along_the_chain(pd.concat(parts, ignore_index=True))
    if leeway.timing is not None:
        late = np.abs(np.diff(shifts)) > leeway.timing
        # An added or a removed statement takes time, and is a difference already.
        for own, paired, lone in ((times[0], i, removed), (times[1], j, added)):
            late &= np.diff(np.searchsorted(np.sort(own[lone]), own[paired[by_time]])) == 0
        moved = by_time[1:][late]
        rows = pd.concat([rows, table(TIMING, i[moved], j[moved], step=np.diff(shifts)[late])], ignore_index=True)
    shift = np.interp(rows["baseline_start"], times[0][i[by_time]], shifts) if len(i) else 0
    rows = rows.iloc[np.argsort(rows["start"].fillna(rows["baseline_start"] + shift).to_numpy(), kind="stable")]

    def messages(rows: pd.DataFrame) -> list[str]:
        olds, news = (iter(s.events_of(rows[n][rows[n] != _NONE].to_numpy())) for s, n in ((a, "old"), (b, "new")))
        texts = []
        for row in rows.to_dict("records"):
            one, other = next(olds) if row["old"] != _NONE else [], next(news) if row["new"] != _NONE else []
            if row["change"] == TIMING:
                way = "later" if row["step"] > 0 else "sooner"
                texts.append(f"{quantity(abs(row['step']), 's')} {way} after what came before: {wording.said(other)}")
            else:
                texts.append(
                    wording.change(one, other, registers, ignored) if one and other else wording.said(one or other)
                )
        return texts

    return Diff(len(a.frame), rows, messages)


def _paired(a: pd.DataFrame, b: pd.DataFrame) -> np.ndarray:
    """Each line is lined up by itself, because jitter changes the order between lines."""
    found = [np.empty((0, 2), np.int64)]
    for stream in sorted(set(a["stream"].cat.categories) & set(b["stream"].cat.categories)):
        i, j = (np.flatnonzero(side["stream"] == stream) for side in (a, b))
        content, subject = ((a[name].to_numpy()[i], b[name].to_numpy()[j]) for name in ("content", "subject"))
        own = pairs(content, subject)
        found.append(np.stack([i[own[:, 0]], j[own[:, 1]]], axis=1))
    return np.concatenate(found)


def _once_along_the_chain(rows: pd.DataFrame) -> pd.DataFrame:
    chain = rows[rows["where"].isin(_CHAIN)].assign(place=lambda own: own["where"].map(_CHAIN.index))
    chain = chain.assign(nth=chain.groupby(["change", "name", "place"]).cumcount()).sort_values("place", kind="stable")
    return rows.drop(chain.index[chain.duplicated(["change", "name", "nth"])])


def _final_states(old: Mapping[tuple[str, str], Known], new: Mapping[tuple[str, str], Known], ignored: Ignored) -> Diff:
    rows = []
    for device, name in {**old, **new}:
        a, b = old.get((device, name)), new.get((device, name))
        known = a or b
        assert known
        register = known.register
        if (bits := ignored.bits(register.name if register else name)) == EVERYTHING:
            continue
        times = (a.start if a else np.nan, b.start if b else np.nan)
        if not (a and b):
            text = f"{name} = {register.hex(known.value) if register else hex(known.value)}"
            rows.append((REMOVED if a else ADDED, device, *times, text))
            continue
        stored = register.stored if register else EVERYTHING
        values = [a.value & stored, b.value & stored]
        if a.read is not None and b.read is not None:
            values = [values[0] | a.read & ~stored, values[1] | b.read & ~stored]
        if (values[0] ^ values[1]) & ~bits:
            rows.append((CHANGED, device, *times, wording.value_change(name, register, values[0], values[1], bits)))
    return Diff(len(old), pd.DataFrame(rows, columns=COLUMNS), lambda rows: list(rows["message"]))
