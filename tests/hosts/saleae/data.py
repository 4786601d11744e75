"""Only the documented operations exist."""


class GraphTimeDelta:
    def __init__(self, second=0, millisecond=0, *, microsecond=0, nanosecond=0, picosecond=0):
        self._ps = round(second * 10**12 + millisecond * 10**9 + microsecond * 10**6 + nanosecond * 1000 + picosecond)

    def __float__(self):
        return self._ps / 1e12


class GraphTime:
    __hash__ = None

    def __init__(self, picoseconds):
        self._ps = picoseconds

    def __add__(self, delta):
        assert isinstance(delta, GraphTimeDelta)
        return GraphTime(self._ps + delta._ps)

    def __sub__(self, other):
        return GraphTimeDelta(picosecond=self._ps - other._ps)
