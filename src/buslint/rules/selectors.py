"""Reads `{ name = "PROJ_ON", value = 0 }`. A name that no device has is an error, since it would pass in silence."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache

from ..devices import DEVICES
from ..devices.model import Source
from ..errors import unknown
from ..protocols.lp589x_map import CHIPS
from ..toml_table import Table, integer, several, text
from .model import Selector

_RAW_NAME = re.compile(r"0x[0-9A-F*?]+")


def _values(source: Source, column: str) -> Iterable[str]:
    return {"device": [source.device], "line": [source.line], "kind": source.kinds, "name": source.names}[column]


def _gives(source: Source, column: str, pattern: str) -> bool:
    if column == "name" and source.raw_names and _RAW_NAME.fullmatch(pattern):
        return True
    return any(fnmatchcase(value, pattern) for value in _values(source, column))


def can_give(source: Source, selector: Selector) -> bool:
    return all(
        any(_gives(source, column, str(pattern)) for pattern in selector.columns[column])
        for column in ("device", "line", "kind", "name")
        if column in selector.columns
    )


@cache
def _registers() -> list[tuple[str, frozenset[str]]]:
    maps = [device.registers({"chip": chip}) for device in DEVICES.values() for chip in CHIPS]
    return list({(name, frozenset(register.by_name)) for each in maps for name, register in each.items()})


def field_names(selector: Selector) -> list[str]:
    patterns = [str(name) for name in selector.columns.get("name", ("*",))]
    found = (fields for name, fields in _registers() if any(fnmatchcase(name, each) for each in patterns))
    return sorted(frozenset().union(*found))


def read_selector(table: Table) -> Selector:
    table.allow("device", "line", "kind", "name", "address", "value", "fields")
    if not table.content:
        raise table.error("is empty; say which events are meant")
    columns: dict[str, tuple[str | int, ...]] = {}
    sources = [source for device in DEVICES.values() for source in device.all_sources]
    for column in ("device", "line", "kind", "name"):
        if column in table:
            columns[column] = patterns = table.need(column, several(text))
            for pattern in patterns:
                if not any(_gives(source, column, pattern) for source in sources):
                    valid = sorted({value for source in sources for value in _values(source, column)})
                    raise table.error(unknown(column, pattern, valid))
            sources = [source for source in sources if can_give(source, Selector(columns))]
    for column in ("address", "value"):
        if column in table:
            columns[column] = table.need(column, several(integer))
    fields = {}
    if "fields" in table:
        given, valid = table.table("fields"), field_names(Selector(columns))
        for name in given.content:
            if name not in valid:
                raise given.error(unknown("field", name, valid))
            fields[name] = given.need(name, integer)
    return Selector(columns, fields)
