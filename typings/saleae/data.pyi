"""Logic 2's time types, with only their documented operations."""

class GraphTimeDelta:
    def __init__(
        self,
        second: float = 0,
        millisecond: float = 0,
        *,
        microsecond: float = 0,
        nanosecond: float = 0,
        picosecond: float = 0,
    ) -> None: ...
    def __float__(self) -> float: ...

class GraphTime:
    def __add__(self, other: GraphTimeDelta) -> GraphTime: ...
    def __sub__(self, other: GraphTime) -> GraphTimeDelta: ...
