"""Logic 2's high-level analyzer API. On an instance, a setting has been replaced by its value."""

from collections.abc import Sequence
from typing import Any

from .data import GraphTime

class HighLevelAnalyzer: ...

class AnalyzerFrame:
    type: str
    start_time: GraphTime
    end_time: GraphTime
    data: dict[str, Any]
    def __init__(
        self, type: str, start_time: GraphTime, end_time: GraphTime, data: dict[str, Any] | None = None
    ) -> None: ...

class StringSetting:
    def __init__(self, *, label: str = ...) -> None: ...
    def __get__(self, instance: object, owner: object) -> str: ...

class NumberSetting:
    def __init__(self, *, label: str = ..., min_value: float | None = None, max_value: float | None = None) -> None: ...
    def __get__(self, instance: object, owner: object) -> float: ...

class ChoicesSetting:
    def __init__(self, choices: Sequence[str], *, label: str = ...) -> None: ...
    def __get__(self, instance: object, owner: object) -> str: ...
