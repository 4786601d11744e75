"""From the words of a host's own SPI decoder, whatever their size, to those that a device's decoder takes."""

from .spi import BY_CONTENT, BY_PAUSE, BY_WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable  # novermin

    from .spi import SpiDecoder


class HostWords:
    """`idle` is a pause, in ticks, that ends a transfer. `on_word` hears of each of the device's words."""

    def __init__(
        self,
        decoder: "SpiDecoder",
        idle: "float | None" = None,
        on_word: "Callable[[int, int | None, int, int], None] | None" = None,
    ) -> None:
        self.decoder = decoder
        self._idle, self._on_word = idle, on_word
        self._size, self._bytes = decoder.wordsize, (decoder.wordsize + 7) // 8
        self._has_cs = self._open = False
        self._count = self._mosi = self._miso = self._start = 0  # the bits of a word that is not yet whole
        self._last = None  # type: int | None
        self._pitch = None  # type: int | None

    def advice(self, host_size: "int") -> "str | None":
        """A host drops the bits after its last whole word, so its words must divide the device's."""
        if self._size % host_size == 0:
            return None
        return "Words of {} bits cannot carry this device's {}: set the SPI word size to {}".format(
            host_size, self._size, self._size
        )

    def expect_cs(self) -> None:
        self._has_cs, self.decoder.eager = True, False

    def select(self, time: "int") -> None:
        self._open, self._count, self._pitch, self._last = True, 0, None, None
        self.decoder.select(time)

    def release(self, time: "int") -> None:
        self.decoder.release(time, self._count)
        self._open, self._count = False, 0

    def word(self, mosi: "int", miso: "int | None", size: "int", start: "int", end: "int") -> None:
        """One of the host's words, from its first sampling edge to its last."""
        if self._idle or not (self._has_cs or self.decoder.framing == BY_CONTENT):
            self._frame(start)
        self._last = end
        if not self._count:
            self._start, self._mosi, self._miso = start, 0, 0
        self._mosi, self._miso = self._mosi << size | mosi, self._miso << size | (miso or 0)
        self._count += size
        if self._count < self._size:
            return
        self._count = 0
        if self._on_word:
            self._on_word(self._mosi, None if miso is None else self._miso, self._start, end)
        returned = None if miso is None else self._miso.to_bytes(self._bytes, "big")
        self.decoder.words(self._mosi.to_bytes(self._bytes, "big"), returned, (self._start,), (end,))
        if self.decoder.framing == BY_WORD and not self._has_cs:
            self.release(end)

    def _frame(self, start: "int") -> None:
        """Where CS does not say it, work out whether a new transfer begins at `start`."""
        self.decoder.eager = not self._has_cs
        if self._open and self._last is not None:
            if self._idle:
                ended = start - self._last > self._idle
            elif self._count or self.decoder.framing != BY_PAUSE:
                ended = False
            else:
                # The time from the command word to the first data word shows this controller's pace.
                self._pitch = self._pitch or start - self._start
                ended = start - self._start > 1.15 * self._pitch
            if ended:
                self.release(self._last)
        if not self._open and (not self._has_cs or self._last is not None):
            self.select(start)
