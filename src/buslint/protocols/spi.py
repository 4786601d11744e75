"""What every host tells the decoder of an SPI device."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence  # novermin


class SpiDecoder:
    """Words of `wordsize` bits arrive in batches of any size; the events never depend on the batches.

    Words that come before the first `select` belong to a transfer whose start was not captured.
    """

    wordsize = 8

    def select(self, time: "int") -> None:
        """CS became active."""
        raise NotImplementedError

    def words(self, mosi: "bytes", miso: "bytes | None", starts: "Sequence[int]", ends: "Sequence[int]") -> None:
        """Whole words, big-endian, with the times of each one's first and last sampling edge."""
        raise NotImplementedError

    def release(self, time: "int", spare: "int" = 0) -> None:
        """CS became inactive, `spare` clocks after the last whole word."""
        raise NotImplementedError

    def finish(self, time: "int") -> None:
        """The capture ended. Not every host can say so."""
        raise NotImplementedError

    def pin(self, role: "str", time: "int", level: "int") -> None:
        """A pin's level at the start of the capture, or its new level."""
