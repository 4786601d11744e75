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

    def with_defaults(self, settings: dict[str, str]) -> Spec:
        return Spec.of(self.device.name, (settings | self.labels | self.given).items())

    def with_saved_spi(self, capture: Capture) -> Spec:
        """A saved SPI analyzer gives the roles that no channel is named for, unless another clock is in use."""
        saved, roles = capture.saved_spi, {role.name for role in self.device.roles}
        if "clk" not in saved or "cs" not in roles:
            return self
        bound, by_number = self.bind(capture), {str(each.number): each for each in capture.channels if not each.analog}
        if bound.get("clk", by_number[saved["clk"]]) != by_number[saved["clk"]]:
            return self
        free = {role: by_number[saved[role]] for role in roles & set(saved) - set(bound)}
        defaults = {role: capture.label(each) for role, each in sorted(free.items()) if each not in bound.values()}
        return self.with_defaults(defaults | {key: saved[key] for key in saved if key in self.device.options})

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
        by_name: dict[str, list[Channel]] = {}
        for channel in capture.channels:
            for name in set(map(plain_name, channel.names)):
                by_name.setdefault(name, []).append(channel)
        for role in (role for role in self.device.roles if role.name not in self.labels):
            # Beside SCK, a channel named CLK is some other clock.
            serial = [alias for alias in role.aliases if alias in ("sclk", "sck")]
            for name in (*self.device.channel_names(role, self.options), *serial, role.name, *role.aliases):
                matches = [each for each in by_name.get(plain_name(name), ()) if each not in bound.values()]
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
