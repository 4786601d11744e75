"""Quantities as people write them: '16 ms', '2.4MHz', '9.4 mOhm'."""

import math
import re

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_SMALL = {"": 1.0, "m": 1e-3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}

TIME_UNITS = {prefix + "s": scale for prefix, scale in _SMALL.items()} | {"sec": 1.0, "min": 60.0}
# No analyzer samples in millihertz, and sigrok writes "2 mHz" for 2 MHz.
_RATE_UNITS = {prefix + unit: scale for prefix, scale in _LARGE.items() for unit in ("", "hz", "s/s", "sa/s", "sps")}
VOLT_UNITS = {"": 1.0} | {prefix + "v": scale for prefix, scale in _SMALL.items()}
_OHM_UNITS = {prefix + unit: _SMALL[prefix] for prefix in ("", "m") for unit in ("", "ohm", "ohms", "\u03c9", "r")}


def _parse(text: object, units: dict[str, float], example: str) -> float:
    match = _NUMBER.fullmatch(str(text))
    if not match or match[2].lower() not in units or not math.isfinite(value := float(match[1])):
        raise ValueError(f"{text!r} is not {example}")
    return float(f"{value * units[match[2].lower()]:.15g}")


def _positive(value: float, text: object) -> float:
    if value <= 0:
        raise ValueError(f"{text!r} must be above 0")
    return value


def seconds(text: object) -> float:
    """A time needs its unit, unless it is 0."""
    return 0.0 if str(text).strip() == "0" else _parse(text, TIME_UNITS, "a time with a unit, such as '500 us'")


def duration(text: object) -> float:
    if (value := seconds(text)) < 0:
        raise ValueError(f"{text!r} is negative")
    return value


def hertz(text: object) -> float:
    return _positive(_parse(text, _RATE_UNITS, "a rate such as '100 MHz'"), text)


def volts(text: object) -> float:
    return _parse(text, VOLT_UNITS, "a voltage such as '1.65 V'")


def ohms(text: object) -> float:
    return _positive(_parse(text, _OHM_UNITS, "a resistance such as '9.4 mOhm'"), text)


def fraction(text: object) -> float:
    """'2%' or 0.02."""
    value = _parse(text, {"": 1.0, "%": 0.01}, "a percentage such as '2%'")
    if not 0 <= value < 1:
        raise ValueError(f"{text!r} is not from 0% to under 100%")
    return value


def factor(text: object) -> float:
    if (value := _parse(text, {"": 1.0, "x": 1.0}, "a number")) == 0:
        raise ValueError("a factor cannot be 0")
    return value
