"""How a picture lies in a stream of words. A layout is a TOML file; docs/frames.md lists the keys."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import units
from ..captures.model import MOST_AT_ONCE, Edge, Rows
from ..errors import RuleError, unknown
from ..files import read_toml
from ..toml_table import Table, boolean, choice, integer, several, text

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "layouts").glob("*.toml"))}
CONTROLS = ("valid", "line", "frame", "row_mode", "address", "block_mode", "block_address", "flip", "complement")
_NEEDS = {
    "count": (),
    "sync": (),
    "valid": ("valid",),
    "address": ("valid", "address"),
    "dlpc410": ("valid", "row_mode", "block_mode"),
}
_COUNTS = ("offset", "header", "trailer", "frame_gap")
_KEYS = (
    *("base", "assumed", "pixels", "rows", "columns", "diamond", "edges", "word_rate", "split", "order", "lane_order"),
    *("row_order", "invert", "colours", "framing", *_COUNTS, "sync", "frame_sync", "active_low", "bus", "controls"),
)
_MOST_SIDE = 16384

Signal = tuple[str, ...]  # the channel names that it may have


@dataclass(frozen=True)
class Bus:
    clock: Signal
    lanes: tuple[Signal, ...]


@dataclass(frozen=True)
class Layout:
    """A word holds the lanes of all buses from bit 0 up, and then the controls in the order of `CONTROLS`."""

    name: str
    content: dict[str, Any]  # as in the file, with its base filled in
    pixels: str  # "mirrors", "video" or "leds"
    assumed: str = ""
    rows: int = 0
    columns: int = 0
    diamond: bool = False
    edges: Edge | None = None
    word_rate: float = 1.0
    buses: tuple[Bus, ...] = ()
    controls: Mapping[str, tuple[Signal, ...]] = field(default_factory=dict)
    active_low: tuple[str, ...] = ()
    order: tuple[int, ...] = ()  # the column of each bit of a row: edge by edge, and lane by lane within one
    row_order: tuple[int, ...] = ()  # the picture's row for each row on the wire
    invert: int = 0  # a mask of lanes
    colours: str = "rgb"
    framing: str = "count"
    offset: int = 0
    header: int = 0
    trailer: int = 0
    frame_gap: int = 0
    sync: tuple[int, ...] = ()
    frame_sync: tuple[int, ...] = ()

    @property
    def lanes(self) -> list[Signal]:
        return [lane for bus in self.buses for lane in bus.lanes]

    @property
    def row_words(self) -> int:
        return self.columns if self.pixels == "video" else self.columns // len(self.lanes)

    @property
    def period(self) -> int:
        return len(self.sync) + self.header + self.row_words + self.trailer

    @property
    def word_bits(self) -> int:
        return len(self.lanes) + sum(map(len, self.controls.values()))

    def control(self, words: np.ndarray, name: str) -> np.ndarray:
        """A control's value in each word. One that the layout lacks is 0."""
        if name not in self.controls:
            return np.zeros(len(words), np.uint8)
        before = [len(self.controls[each]) for each in CONTROLS[: CONTROLS.index(name)] if each in self.controls]
        mask = (1 << len(self.controls[name])) - 1
        values: np.ndarray = words >> len(self.lanes) + sum(before) & mask
        return values ^ mask if name in self.active_low else values


def named_order(widths: list[int], columns: int, order: str, split: str, lane_order: str) -> Rows:
    """The column of each (edge, lane), for buses of these widths."""
    lanes, edges = sum(widths), columns // sum(widths)
    edge, parts, before = np.arange(edges)[:, None], [], 0
    for width in widths:
        lane = np.arange(width)[:: -1 if lane_order == "msb-first" else 1]
        if order == "lane":
            parts.append((before + lane) * edges + edge)
        else:
            parts.append(before * edges + edge * width + lane if split == "halves" else edge * lanes + before + lane)
        before += width
    return np.concatenate(parts, axis=1).ravel()


def signals(value: object) -> tuple[Signal, ...]:
    """ "A[0..1]|B[0..1]" gives ("A0", "B0") and ("A1", "B1"). A list joins several such."""
    found: list[Signal] = []
    for entry in value if isinstance(value, list) else [value]:
        choices = [expand(each.strip()) for each in (str(entry) if isinstance(entry, int) else text(entry)).split("|")]
        if len({len(each) for each in choices}) > 1:
            raise ValueError(f"the names in {entry!r} do not stand for equally many channels")
        found += zip(*choices, strict=True)
    if not found:
        raise ValueError("the list is empty")
    return tuple(found)


def expand(name: str) -> list[str]:
    match = re.fullmatch(r"(.*?)\[?(\d{1,3})\.\.(\d{1,3})\]?", name)
    if not match:
        return [name]
    first, last = int(match[2]), int(match[3])
    return [f"{match[1]}{n}" for n in (range(first, last + 1) if first <= last else range(first, last - 1, -1))]


def _count(least: int, most: int = 1 << 40) -> Any:
    def parse(value: object) -> int:
        if not least <= (number := integer(value)) <= most:
            raise ValueError(f"{number} is not from {least} to {most}")
        return number

    return parse


def _permutation(table: Table, key: str, size: int) -> tuple[int, ...]:
    values = table.need(key, several(integer))
    if sorted(values) != list(range(size)):
        raise table.error(f"{key}: the list must hold each number from 0 to {size - 1} once")
    return values


def setting(value: str) -> Any:
    """The value of a `--set KEY=VALUE`: as in TOML, with the quotes around text left out."""
    try:
        return tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return value


def load_layout(name: str | Path, changes: Mapping[str, Any] | None = None) -> Layout:
    path = BUILT_IN.get(str(name), Path(name))
    if not path.is_file():
        raise RuleError(f"{unknown('layout', str(name), BUILT_IN)}; or name a layout file")
    own = Table(str(name), read_toml(path)).allow(*_KEYS)
    base = read_toml(BUILT_IN[own.need("base", choice("layout", BUILT_IN))]) if "base" in own else {}
    return parse_layout(str(name), base | own.content | dict(changes or {}))


def parse_layout(name: str, content: dict[str, Any]) -> Layout:
    table = Table(name, content).allow(*_KEYS)
    pixels = table.get("pixels", choice("kind of pixels", ("mirrors", "video", "leds")), "mirrors")
    if pixels == "leds":
        return Layout(name, content, pixels)
    buses = []
    for bus in table.tables("bus"):
        clock = bus.allow("clock", "lanes").need("clock", signals)
        if len(clock) > 1:
            raise bus.error("a bus has one clock")
        buses.append(Bus(clock[0], bus.need("lanes", signals)))
    if not buses:
        raise table.error("a layout needs a [[bus]] with a clock and lanes")
    given = table.table("controls").allow(*CONTROLS) if "controls" in table else Table(name, {})
    controls = {each: given.need(each, signals) for each in CONTROLS if each in given}
    framing = table.get("framing", choice("framing", _NEEDS), "count")
    if missing := [each for each in _NEEDS[framing] if each not in controls]:
        raise table.error(f"framing {framing!r} needs {missing[0]!r} in [controls]")
    widths = [len(bus.lanes) for bus in buses]
    if sum(widths) + sum(map(len, controls.values())) > MOST_AT_ONCE:
        raise table.error(f"a word holds at most {MOST_AT_ONCE} lanes and controls")
    if pixels == "video" and (sum(widths) not in (8, 24) or framing != "valid" or "frame" not in controls):
        raise table.error("video has 8 or 24 lanes, framing 'valid', and 'frame' in [controls]")

    words = several(_count(0, (1 << sum(widths)) - 1))
    sync, frame_sync = table.get("sync", words, ()), table.get("frame_sync", words, ())
    if (framing == "sync") != bool(sync) or len(frame_sync) not in (0, len(sync)):
        raise table.error("framing 'sync' and 'sync' go together, and 'frame_sync' is as long as 'sync'")
    inverted = content.get("invert")
    lanes = table.need("invert", several(_count(0, sum(widths) - 1))) if isinstance(inverted, list) else None
    return Layout(
        name,
        content,
        pixels,
        assumed=table.get("assumed", lambda value: value and text(value), "") or "",
        diamond=table.get("diamond", boolean, False),
        edges=table.get(
            "edges", choice("edges", ("rising", "falling", "both")), None if pixels == "video" else "rising"
        ),
        word_rate=table.get("word_rate", units.hertz, 1.0),
        buses=tuple(buses),
        controls=controls,
        active_low=table.get("active_low", several(choice("control", controls)), ()),
        invert=sum(1 << lane for lane in set(lanes))
        if lanes
        else table.get("invert", boolean, 0) * ((1 << sum(widths)) - 1),
        colours=table.get("colours", choice("colour order", ("rgb", "rbg", "grb", "gbr", "brg", "bgr")), "rgb"),
        framing=framing,
        sync=sync,
        frame_sync=frame_sync,
        **{key: table.get(key, _count(0), 0) for key in _COUNTS},
        **_geometry(table, widths, pixels),
    )


def _geometry(table: Table, widths: list[int], pixels: str) -> dict[str, Any]:
    side = _count(1, _MOST_SIDE)
    if pixels == "video":  # what is left out is found in the capture
        return {key: table.get(key, side, 0) for key in ("rows", "columns")}
    rows, columns = table.need("rows", side), table.need("columns", side)
    if columns % 8 or columns % sum(widths):
        raise table.error(f"columns: {columns} is not a multiple of both 8 and the {sum(widths)} lanes")
    if isinstance(table.content.get("order"), list):
        order = _permutation(table, "order", columns)
    else:
        choices = {
            "order": ("word", "lane"),
            "split": ("halves", "interleaved"),
            "lane_order": ("lsb-first", "msb-first"),
        }
        picked = [table.get(key, choice(key, valid), valid[0]) for key, valid in choices.items()]
        order = tuple(named_order(widths, columns, *picked).tolist())
    if isinstance(table.content.get("row_order"), list):
        row_order = _permutation(table, "row_order", rows)
    else:
        upwards = table.get("row_order", choice("row order", ("top-down", "bottom-up"))) == "bottom-up"
        row_order = tuple(range(rows))[:: -1 if upwards else 1]
    return {"rows": rows, "columns": columns, "order": order, "row_order": row_order}
