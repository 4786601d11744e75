"""A device as the user spells it, `lp5899:clk=D0:crc=xmodem`, and the channels that it gets in a capture."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..captures.model import Capture, Channel, plain_name
from ..errors import DeviceError, unknown
from . import DEVICES
from .model import RAIL, Device

NOT_PROBED = "none"


@dataclass(frozen=True)
class Spec:
    device: Device
    labels: dict[str, str]  # role -> a channel's name or number
    given: dict[str, str]  # option -> its text
    options: dict[str, Any]

    @classmethod
    def parse(cls, text: str) -> Spec:
        name, *settings = text.split(":")
        for setting in settings:
            if setting.strip() and "=" not in setting:
                raise DeviceError(f"in {text!r}: {setting!r} is not of the form role=channel or option=value")
        pairs = [setting.split("=", 1) for setting in settings if setting.strip()]
        return cls.of(name, [(key, value) for key, value in pairs])

    @classmethod
    def of(cls, name: str, settings: Iterable[tuple[str, str]]) -> Spec:
        device = find_device(name)
        roles = {plain_name(alias): role.name for role in device.roles for alias in role.aliases}
        roles |= {plain_name(role.name): role.name for role in device.roles}
        options = {plain_name(option): option for option in device.options}
        labels: dict[str, str] = {}
        given: dict[str, str] = {}
        for key, value in settings:
            known = options.get(plain_name(key)) or roles.get(plain_name(key))
            if known is None:
                valid = [*(role.name for role in device.roles), *device.options]
                raise DeviceError(f"{device.name}: {unknown('role or option', key.strip(), valid)}")
            if known in labels or known in given:
                raise DeviceError(f"{device.name}: {known} is given twice")
            (given if known in device.options else labels)[known] = _unquoted(value.strip())
        values = {}
        for option in device.options.values():
            try:
                values[option.name] = option.parse(given[option.name]) if option.name in given else option.default
            except ValueError as error:
                raise DeviceError(f"{device.name}: {option.name}: {error}") from None
        return cls(device, labels, given, values)

    def __str__(self) -> str:
        return ":".join([self.device.name, *(f"{key}={value}" for key, value in (self.labels | self.given).items())])

    def __reduce__(self) -> tuple[Any, ...]:
        return Spec.of, (self.device.name, list((self.labels | self.given).items()))

    def bind(self, capture: Capture) -> dict[str, Channel]:
        """The channel of each role that has one. Roles left out are found by channel name."""
        bound: dict[str, Channel] = {}
        for role in self.device.roles:
            label = self.labels.get(role.name, NOT_PROBED)
            if label.lower() != NOT_PROBED:
                channel = capture.channel(label, analog=role.kind == RAIL)
                other = next((name for name in bound if bound[name] == channel), None)
                if other and {other, role.name} != {"mosi", "miso"}:  # one wire may carry both directions
                    raise DeviceError(f"{capture.path}: {other} and {role.name} are both channel {channel.name!r}")
                bound[role.name] = channel
        for role in self.device.roles:
            if role.name in self.labels:
                continue
            for name in (*self.device.channel_names(role, self.options), role.name, *role.aliases):
                free = [each for each in capture.channels if each not in bound.values()]
                matches = [each for each in free if plain_name(each.name) == plain_name(name)]
                if found := capture.pick(matches, role.name, role.kind == RAIL):
                    bound[role.name] = found
                    break
        return bound


def find_device(name: str) -> Device:
    device = DEVICES.get(name.strip().lower())
    if device is None:
        raise DeviceError(unknown("device", name.strip(), DEVICES))
    return device


def _unquoted(text: str) -> str:
    """Quotes that no shell has taken off, as around a pasted layout."""
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text
