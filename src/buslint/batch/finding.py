"""The captures that files, folders and patterns stand for."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..captures import export_files, is_event_table

CAPTURE_NAME = re.compile(r"[^.].*\.(sr|sal|dsl|(vcd|csv|tsv)(\.gz)?)", re.I | re.S)


def find_captures(names: Iterable[Path]) -> list[Path]:
    """In the order given, and by name within a folder or a pattern; each capture once.

    A name that leads to no capture stays in the list, so that opening it gives the error.
    """
    found: dict[str, Path] = {}
    for name in names:
        matches = [] if os.path.lexists(name) else sorted(map(Path, glob.glob(str(name), recursive=True)))
        paths = [path for match in matches or [name] for path in (_in_folder(match) if match.is_dir() else [match])]
        for path in paths or [name]:
            found.setdefault(os.path.realpath(path), path)
    return list(found.values())


def _in_folder(folder: Path, above: frozenset[str] = frozenset()) -> Iterator[Path]:
    if (real := os.path.realpath(folder)) in above:
        return
    try:
        export, entries = export_files(folder), sorted(folder.iterdir())
    except OSError:
        yield folder
        return
    if export:
        yield folder
    for entry in entries:
        if entry.is_dir() and not entry.name.startswith("."):
            yield from _in_folder(entry, above | {real})
        elif (
            CAPTURE_NAME.fullmatch(entry.name)
            and entry not in export
            and not (entry.is_file() and is_event_table(entry))
        ):
            yield entry
