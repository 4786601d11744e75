"""The columns of the event table.

They are built from buffers, because `pyarrow.array` imports pandas, which takes longer than most decodes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..captures.model import Bytes, Rows
from ..protocols.log import Event

WORDS = pa.large_list(pa.uint64())
WIDE_WORDS = pa.large_list(pa.large_binary())  # words of over 64 bits, big-endian
TEXT = pa.large_string()
SCHEMA = pa.schema(
    {
        "start": pa.int64(),  # ticks; seconds once the table leaves buslint
        "end": pa.int64(),
        "device": TEXT,
        "line": TEXT,
        "kind": TEXT,
        "name": TEXT,
        "address": pa.int64(),
        "value": pa.int64(),
        "data": WORDS,
        "reply": WORDS,
        "errors": pa.large_list(TEXT),
        "text": TEXT,
        "bits": pa.int32(),
        "volts": pa.float64(),
        "partial": pa.bool_(),
    }
)
_HEX = np.frombuffer(b"0123456789ABCDEF", np.uint8)
_HEX_PAIRS = np.stack([np.repeat(_HEX, 16), np.tile(_HEX, 16)], axis=1).view(np.uint16).ravel()


def _validity(valid: np.ndarray | None) -> pa.Buffer | None:
    return None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))


def number_column(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    data = np.packbits(values, bitorder="little") if values.dtype == np.bool_ else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [_validity(valid), pa.py_buffer(data)])


def _offsets(sizes: Sequence[int] | np.ndarray) -> Rows:
    return np.append(0, np.cumsum(sizes, dtype=np.int64))


def _strings(data: bytes | np.ndarray, offsets: Rows, kind: pa.DataType = TEXT) -> pa.Array:
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def _lists(items: pa.Array, offsets: Rows, valid: np.ndarray | None = None) -> pa.Array:
    buffers = [_validity(valid), pa.py_buffer(np.ascontiguousarray(offsets, np.int64))]
    return pa.Array.from_buffers(pa.large_list(items.type), len(offsets) - 1, buffers, children=[items])


def text_column(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    return _strings(b"".join(encoded), _offsets([len(each) for each in encoded]))


def repeated(text: str, count: int) -> pa.Array:
    return _strings(text.encode() * count, np.arange(count + 1) * len(text.encode()))


def word_column(words: Bytes, offsets: Rows, valid: np.ndarray | None = None) -> pa.Array:
    """From big-endian words, one a row."""
    count, size = words.shape
    if size > 8:
        return _lists(_strings(words.tobytes(), np.arange(count + 1) * size, pa.large_binary()), offsets, valid)
    if size not in (1, 2, 4, 8):
        words = np.concatenate([np.zeros((count, 8 - size), np.uint8), words], axis=1)
    values = np.ascontiguousarray(words).view(f">u{words.shape[1]}").ravel().astype(np.uint64)
    return _lists(number_column(values), offsets, valid)


def hex_column(words: Bytes, offsets: Rows, bits: int, label: str, most: int) -> tuple[Bytes, Rows]:
    """For each transfer the label and its first words as hex: a row of characters, and how many of them count."""
    counts, digits = np.diff(offsets), (bits + 3) // 4
    width = int(min(counts.max(initial=0), most))
    rows = np.full((len(counts), len(label) + width * (digits + 1) + 4), ord(" "), np.uint8)
    rows[:, : len(label)] = np.frombuffer(label.encode(), np.uint8)
    rows[:, -3:] = ord(".")
    for place in range(width):
        at = len(label) + place * (digits + 1) + 1
        shown = words.take(offsets[:-1] + place, axis=0, mode="clip")
        rows[:, at : at + digits] = _HEX_PAIRS[shown].view(np.uint8)[:, -digits:]
    return rows, len(label) + np.minimum(counts, most) * (digits + 1) + 4 * (counts > most)


def padded_text(texts: Sequence[str], picks: np.ndarray) -> tuple[Bytes, Rows]:
    """For each of `picks` the text with that index, in the form that `hex_column` gives."""
    rows = np.array([text.encode() for text in texts])
    return rows.view(np.uint8).reshape(len(texts), -1)[picks], np.array([len(text) for text in texts])[picks]


def joined_text(parts: Sequence[tuple[Bytes, Rows]]) -> pa.Array:
    characters = np.concatenate([rows for rows, _ in parts], axis=1)
    counting = np.concatenate([np.arange(rows.shape[1]) < sizes[:, None] for rows, sizes in parts], axis=1)
    return _strings(characters[counting], _offsets(np.sum([sizes for _, sizes in parts], axis=0)))


def table_of(columns: Mapping[str, Any], count: int) -> pa.Table:
    """Columns that are left out are null, and `errors` is empty."""
    columns = {"errors": _lists(text_column([]), np.zeros(count + 1, np.int64)), **columns}
    arrays = [columns[field.name] if field.name in columns else pa.nulls(count, field.type) for field in SCHEMA]
    arrays = [number_column(array) if isinstance(array, np.ndarray) else array for array in arrays]
    return pa.Table.from_arrays(arrays, SCHEMA.names)


def table_of_events(events: Sequence[Event], text: bool) -> pa.Table:
    columns: dict[str, Any] = {}
    for name, kind in (("start", np.int64), ("end", np.int64), ("partial", np.bool_)):
        columns[name] = np.array([getattr(event, name) for event in events], kind)
    for name in ("device", "line", "kind", "name", *["text"] * text):
        columns[name] = text_column([getattr(event, name) for event in events])
    for name, number in (("address", np.int64), ("value", np.int64), ("volts", np.float64)):
        values = [getattr(event, name) for event in events]
        valid = np.array([value is not None for value in values], np.bool_)
        columns[name] = number_column(np.array([value or 0 for value in values], number), valid)
    bits = np.array([event.bits for event in events], np.int32)
    has_words = np.zeros(len(events), np.bool_)
    for name in ("data", "reply"):
        raw = [getattr(event, name) for event in events]
        valid = np.array([each is not None for each in raw], np.bool_)
        columns[name] = _mixed_words([each or b"" for each in raw], (bits + 7) // 8, valid)
        has_words |= valid
    columns["bits"] = number_column(bits, has_words)
    errors = [event.errors for event in events]
    ids = text_column([rule for rules in errors for rule in rules])
    columns["errors"] = _lists(ids, _offsets([len(rules) for rules in errors]))
    return table_of(columns, len(events))


def _mixed_words(raw: list[bytes], sizes: np.ndarray, valid: np.ndarray) -> pa.Array:
    """Words whose size in bytes, at most 8, differs from event to event."""
    data, counts = np.frombuffer(b"".join(raw), np.uint8), np.array([len(each) for each in raw], np.int64) // sizes
    kinds = np.unique(sizes[counts > 0]).tolist() or [1]
    if len(kinds) == 1:
        return word_column(data.reshape(-1, kinds[0]), _offsets(counts), valid)
    each = np.repeat(sizes, counts)
    words = np.zeros((len(each), 8), np.uint8)
    words[np.arange(8) >= 8 - each[:, None]] = data
    return word_column(words, _offsets(counts), valid)
