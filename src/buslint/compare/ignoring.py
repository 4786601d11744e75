"""Which events, registers and fields a comparison leaves out."""

from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase

from ..devices import DEVICES
from ..errors import BuslintError, unknown
from ..protocols.registers import Register

EVERYTHING = -1


class Ignored:
    """A pattern is a register's name or address, REGISTER.FIELD, a field, or an event's name. It may hold `*`."""

    def __init__(self, patterns: Iterable[str], registers: Mapping[str, Register], seen: Collection[str]) -> None:
        self._registers = registers
        self._bits: dict[str, int] = {}
        listed = {name for device in DEVICES.values() for source in device.all_sources for name in source.names}
        targets = [(name, name, EVERYTHING) for name in sorted({*listed, *seen})]
        for register in registers.values():
            for label in (register.name, f"0x{register.address:X}", f"0x{register.address:02X}"):
                targets.append((label, register.name, EVERYTHING))
                targets += [(f"{label}.{field.name}", register.name, field.mask) for field in register.fields]
        fields = [(field.name, each.name, field.mask) for each in registers.values() for field in each.fields]
        for pattern in patterns:
            # A field may have its register's name, and then the register is meant.
            found = _matching(targets, pattern) or _matching(fields, pattern)
            if not found:
                labels = [label for label, _, _ in (*targets, *fields)]
                raise BuslintError(f"--ignore: {unknown('register, field or event', pattern, labels)}")
            for _, name, bits in found:
                self._bits[name] = self._bits.get(name, 0) | bits

    def bits(self, name: str) -> int:
        """The bits of this event's value that do not count."""
        register = self._registers.get(name.removeprefix("R_"))
        return self._bits.get(name, 0) | (self._bits.get(register.name, 0) if register else 0)


def _matching(targets: list[tuple[str, str, int]], pattern: str) -> list[tuple[str, str, int]]:
    return [target for target in targets if fnmatchcase(target[0].casefold(), pattern.casefold())]
