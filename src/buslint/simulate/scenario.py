"""A simulated board, and the one rule that it is asked to break or to come close to."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

from .waveform import Waveform

T = TypeVar("T")


@dataclass(frozen=True)
class Case:
    rules: Collection[str] = ()
    near: bool = False

    def about(self, rule: str) -> bool:
        return rule in self.rules

    def breaks(self, rule: str) -> bool:
        return rule in self.rules and not self.near

    def pick(self, rule: str, usual: T, near: T, broken: T) -> T:
        return usual if rule not in self.rules else near if self.near else broken


@dataclass(frozen=True)
class Scenario:
    about: str
    build: Callable[[Case], Waveform]
    faults: Collection[str] = ()

    def run(self, rule: str | None = None, near: bool = False) -> Waveform:
        return self.build(Case([rule] if rule else [], near))


def rule_ids(device: str, names: str) -> list[str]:
    return [f"{device}.{name}" for name in names.split()]
