"""Events as statements: a command with the accesses and the forwarded frames inside it, or an event by itself.

Each statement gets two hashes. `subject` says what it is about, and `content` all that it says.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..devices import DEVICES
from ..devices.last_known import ACCESSES
from .ignoring import EVERYTHING, Ignored

# These are measurements and conclusions, not things that were said.
_LEFT_OUT = ("ramp", "level", "setting", "sequence", "silence")
_FORWARDED = ("ccsi", "spi")
_BRIDGE = ("lp5899", "spi")


def _mix(values: np.ndarray, more: Any = 0) -> np.ndarray:
    """SplitMix64's finaliser."""
    x = values.astype(np.uint64) + (np.asarray(more).astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ x >> np.uint64(31))


def _sums(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.asarray(np.diff(np.cumsum(np.append(np.zeros(1, values.dtype), values))[offsets]))


def _hash_runs(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    places = np.arange(len(values)) - np.repeat(offsets[:-1], np.diff(offsets))
    return _sums(_mix(values, places), offsets)


def _flat(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, np.ndarray]:
    return pc.list_flatten(column), np.append(0, np.cumsum(pc.list_value_length(column).fill_null(0).to_numpy()))


def _words(column: pa.ChunkedArray, has_crc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All events' words, and where each event's begin. A CRC follows from the others, and is blanked."""
    flat, offsets = _flat(column)
    words = flat.to_numpy()
    words = pd.util.hash_array(words) if words.dtype == object else words.copy()
    words[offsets[1:][has_crc & (np.diff(offsets) > 0)] - 1] = 0
    return words, offsets


def _wrong_crcs(errors: pa.ChunkedArray) -> np.ndarray:
    flat, offsets = _flat(errors)
    rules = pa.array([rule for device in DEVICES.values() for rule in device.crc_rules], flat.type)
    return _sums(pc.is_in(flat, rules).to_numpy().astype(np.int64), offsets)


def crc_rules(device: str, kind: str) -> Collection[str]:
    return DEVICES[device].crc_rules if device in DEVICES and kind == "command" else ()


def status_register(device: str, name: str) -> str | None:
    """The register that this command's reply holds."""
    return DEVICES[device].status_replies.get(name) if device in DEVICES else None


class Statements:
    """`frame` has a row for each: stream, start, name, subject, content, code and poll, and where its events are."""

    def __init__(self, events: pa.Table, ignored: Ignored, loose_codes: bool) -> None:
        self.events = events
        labels = events.select(["device", "line", "kind", "name"]).to_pandas(strings_to_categorical=True)
        # Few different labels come up, so all that follows from them is worked out once each.
        picks = labels.groupby(list(labels), observed=True, sort=False).ngroup().to_numpy()
        distinct = [tuple(each) for each in labels.drop_duplicates().to_numpy()]

        def each(rule: Callable[[str, str, str, str], Any], kind: Any = bool) -> np.ndarray:
            return np.asarray(np.array([rule(*label) for label in distinct], kind)[picks])

        streams = sorted({_stream(*label[:2]) for label in distinct})
        stream = each(lambda device, line, *_: streams.index(_stream(device, line)), int)
        inner = each(lambda device, line, kind, _: kind in ACCESSES or (device, line) == _FORWARDED)
        has_crc = each(lambda device, line, kind, _: bool(crc_rules(device, kind)))
        starts, ends = events["start"].to_numpy(), events["end"].to_numpy()
        rows = np.flatnonzero(each(lambda device, line, kind, _: kind not in _LEFT_OUT))
        self.rows = rows = rows[np.lexsort((inner[rows], starts[rows], stream[rows]))]
        picks, stream, inner, starts = picks[rows], stream[rows], inner[rows], starts[rows]
        outer = np.maximum.accumulate(np.where(inner, 0, np.arange(len(rows))))
        inner &= (stream == stream[outer]) & (starts <= ends[rows][outer]) & ~inner[outer]
        firsts = np.flatnonzero(~inner)
        offsets = np.append(firsts, len(rows))
        sizes = np.diff(offsets)

        def count(flags: np.ndarray) -> np.ndarray:
            return _sums(flags.astype(np.int64), offsets)

        def numbers(name: str) -> np.ndarray:
            return np.asarray(events[name].fill_null(-1).to_numpy()[rows])

        bits = each(lambda *label: ignored.bits(label[3]), np.int64)
        is_sample, is_edge, is_access = (
            each(lambda device, line, kind, _, kinds=kinds: kind in kinds)  # type: ignore[misc]
            for kinds in (("sample",), ("edge",), ACCESSES)
        )
        loose = is_sample & loose_codes
        values = np.where(loose, 0, numbers("value") & ~bits)
        topic = _mix(each(lambda *label: hash(label), np.int64), numbers("address"))
        subject = _sums(np.where(inner & is_access, np.uint64(0), _mix(topic, values * is_edge)), offsets)

        # The words on the wire repeat an ignored value. There only what they mean counts.
        raw = np.repeat(count(bits != 0) == 0, sizes)
        data, (words, at) = _hash_runs(*_words(events["data"], has_crc))[rows], _words(events["reply"], has_crc)
        reply, status = _hash_runs(words, at)[rows], np.append(words, np.uint64(0))[at[:-1]][rows]
        has_status = (
            each(lambda device, line, kind, name: bool(status_register(device, name))) & (np.diff(at) > 0)[rows]
        )
        status_bits = each(lambda device, line, kind, name: ignored.bits(status_register(device, name) or ""), np.int64)
        status = np.where(has_status, status & ~status_bits.astype(np.uint64), np.uint64(0))
        reply = np.where(raw & ~loose & (status_bits == 0), reply, status)
        data = _mix(data * raw, _wrong_crcs(events["errors"])[rows])
        content = _hash_runs(_mix(_mix(_mix(topic, values), data), reply), offsets)

        gone = bits == EVERYTHING
        dropped = gone[firsts] | ((sizes > 1) & (count(gone & inner) == sizes - 1))
        dropped |= count(events["partial"].fill_null(False).to_numpy()[rows]) > 0
        named = firsts + ((sizes > 1) & ~is_access[np.minimum(firsts + 1, len(rows) - 1)])
        asks = each(lambda device, line, kind, name: kind in ("read", "transfer") or name.startswith("R_"))
        columns = {
            "stream": pd.Categorical.from_codes(stream[firsts], pd.Index(streams, dtype=object)),
            "start": starts[firsts],
            "name": np.array([label[3] for label in distinct], object)[picks[named]],
            "subject": subject,
            "content": content,
            "code": (numbers("value") * loose)[firsts],
            "poll": count(asks) > 0,
            "first": firsts,
            "size": sizes,
        }
        self.frame = pd.DataFrame(columns)[~dropped].reset_index(drop=True)

    def fold_polling(self) -> None:
        """Drop a read that gives what it gave last time, with nothing but reads in between."""
        frame = self.frame
        runs = frame.groupby([frame["stream"], (~frame["poll"]).cumsum(), frame["subject"]], observed=True)
        same = runs["content"].shift(fill_value=0) == frame["content"]
        self.frame = frame[~(same & frame["poll"])].reset_index(drop=True)

    def events_of(self, statements: np.ndarray) -> list[list[dict[str, Any]]]:
        spans = self.frame[["first", "size"]].to_numpy()[statements].tolist()
        rows = np.concatenate([self.rows[:0], *(self.rows[first : first + size] for first, size in spans)])
        events = iter(self.events.take(rows).to_pylist())
        return [[next(events) for _ in range(size)] for _, size in spans]


def _stream(device: str, line: str) -> str:
    return " ".join(_BRIDGE if (device, line) == _FORWARDED else (device, line))
