"""The part of libsigrokdecode's decoder API, version 3, that the decoders use."""

from collections.abc import Mapping, Sequence
from typing import Any

OUTPUT_ANN: int
OUTPUT_PYTHON: int
SRD_CONF_SAMPLERATE: int

class Decoder:
    id: str
    annotations: tuple[tuple[str, str], ...]
    options: Any  # a tuple of declarations on the class, and a dict of values on an instance
    samplenum: int
    matched: Sequence[bool] | int  # an int in DSView

    def register(self, output_type: int) -> int: ...
    def put(self, start: int, end: int, output: int, data: list[Any]) -> None: ...
    def wait(self, conditions: Sequence[Mapping[int, str]] = ...) -> tuple[int, ...]: ...
    def has_channel(self, index: int) -> bool: ...
