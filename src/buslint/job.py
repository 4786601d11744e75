"""What the user asked for, from the arguments and the board file, and doing it to one capture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import units
from .captures import open_capture
from .captures.model import Capture
from .decoding import Decoded, Progress, decode_capture
from .devices import DEVICES
from .devices.spec import Spec
from .errors import DeviceError
from .files import read_toml
from .runtime import bulk_work
from .toml_table import Table, several, text

if TYPE_CHECKING:
    from .rules.engine import Report
    from .rules.model import Rule, Waiver

BOARD_NAME = "buslint.toml"


@dataclass(frozen=True)
class Job:
    devices: Sequence[str] = ()
    rule_files: Sequence[Path] = ()
    board: Path | None = None
    samplerate: float | None = None

    def board_of(self, capture: Path) -> Table:
        """The board file that was named, or else the one beside the capture, or else the current folder's."""
        found = (path for path in (capture.parent / BOARD_NAME, Path(BOARD_NAME)) if path.is_file())
        path = self.board or next(found, None)
        board = Table(str(path), read_toml(path) if path else {})
        return board.allow("devices", "device", "samplerate", "rules", "rule", "waiver")

    def open(self, source: Path | Capture) -> tuple[Capture, Table]:
        board = self.board_of(source if isinstance(source, Path) else source.path)
        capture = open_capture(source) if isinstance(source, Path) else source
        if samplerate := self.samplerate or board.get("samplerate", units.hertz):
            capture.set_samplerate(samplerate)
        return capture, board

    def specs(self, capture: Capture, board: Table) -> list[Spec]:
        """`-d` picks the devices. What it leaves out comes from the board file's device of that name."""
        listed = _board_devices(board)
        specs = []
        for spec in map(Spec.parse, self.devices):
            same = [each for each in listed if each.device is spec.device]
            defaults = same[0].labels | same[0].given if len(same) == 1 else {}
            specs.append(Spec.of(spec.device.name, (defaults | spec.labels | spec.given).items()))
        if not (specs or listed):
            raise DeviceError(f"{capture.path}: say what is on the bus with -d, one of {', '.join(DEVICES)}")
        return specs or listed

    def rules(self, board: Table) -> tuple[list[Rule], list[Waiver]]:
        from .rules.loader import builtin_rules, read_rules, read_waivers

        beside = [Path(board.place).parent / name for name in board.get("rules", several(text), ())]
        paths = {path.resolve(): path for path in (*beside, *self.rule_files)}
        paths.pop(Path(board.place).resolve(), None)
        files = [board, *(Table(str(path), read_toml(path)).allow("rule", "waiver") for path in paths.values())]
        if not any(file.content for file in files):
            return [], []
        rules: list[Rule] = []
        for file in files:
            rules += read_rules(file, {*builtin_rules(), *(rule.id for rule in rules)})
        ids = [*builtin_rules(), *(rule.id for rule in rules)]
        return rules, [waiver for file in files for waiver in read_waivers(file, ids)]

    def decode(self, source: Path | Capture, progress: Progress | None = None) -> Decoded:
        capture, board = self.open(source)
        return decode_capture(capture, self.specs(capture, board), progress=progress)

    @bulk_work()
    def check(self, source: Path | Capture, progress: Progress | None = None) -> tuple[Report, Decoded]:
        from .rules.engine import judge, measures_for

        capture, board = self.open(source)
        rules, waivers = self.rules(board)
        period = capture.resolution / capture.known_rate()
        specs = self.specs(capture, board)
        decoded = decode_capture(capture, specs, lambda spec: measures_for(spec.device, rules, period), progress)
        return judge(decoded, rules, waivers), decoded


def _board_devices(board: Table) -> list[Spec]:
    specs = []
    place = board
    try:
        specs += [Spec.parse(line) for line in board.get("devices", several(text), ())]
        for place in board.tables("device"):
            settings = [(key, place.need(key, _setting)) for key in place.content if key != "name"]
            specs.append(Spec.of(place.need("name", text), settings))
    except DeviceError as error:
        raise place.error(str(error)) from None
    return specs


def _setting(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected text or a number, not {value!r}")
    return str(value)
