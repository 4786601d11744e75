"""Suggests a whole `-d` line: the buses that the waveforms show, and the device whose checks their traffic passes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from math import gcd

from ..captures.memory import Excerpt
from ..captures.model import MOST_AT_ONCE, Capture, Channel, plain_name
from ..devices import DEVICES
from ..devices.model import BUS
from ..devices.spec import Spec
from ..devices.trace import Trace
from ..errors import BuslintError
from ..protocols.log import counted
from .activity import Survey, survey
from .health import attempt, health_of, only
from .signals import Bus, find_buses

_SHAPE_ROWS, _TRIAL_ROWS = 3_000_000, 150_000
_SPI_LINES = ("spi", "spi1", "spi2")


@dataclass
class Guess:
    device: str
    settings: dict[str, Channel | str]
    reason: str
    certain: bool = False
    score: int = 0

    def spec(self, capture: Capture) -> Spec:
        return Spec.of(self.device, [(key, _label(capture, each)) for key, each in self.settings.items()])


def _label(capture: Capture, setting: Channel | str) -> str:
    return setting if isinstance(setting, str) else capture.label(setting)


def guess(capture: Capture, found: Survey | None = None) -> list[Guess]:
    activities = sorted((found or survey(capture)).activities, key=lambda each: -each.edges)
    named = _named_spi(capture)
    activities.sort(key=lambda each: each.channel not in named.values())
    active = [each.channel for each in activities if each.edges][:MOST_AT_ONCE]
    guesses = []
    taken: set[Channel] = set()
    for bus in find_buses(Excerpt.of(capture, active, _SHAPE_ROWS), named, taken) if active else ():
        channels = [bus.clk, *bus.data, *([bus.cs] if bus.cs else [])]
        moves = min(each.first or 0 for each in activities if each.channel in bus.data)
        lead = 100 * next(each.shortest for each in activities if each.channel == bus.clk)
        excerpt = Excerpt.of(
            capture,
            channels,
            _TRIAL_ROWS * (1 + 3 * bus.free_running),
            moves - 20 * lead if bus.free_running else -float("inf"),
        )
        fits = list(_clocked_devices(excerpt, bus) if bus.free_running else _spi_devices(excerpt, bus))
        if fits:
            guesses.append(max(fits, key=lambda each: (each.certain, each.score)))
        elif not bus.free_running:
            guesses.append(_plain_spi(bus, named, capture))
        taken |= {each for guess in guesses for each in guess.settings.values() if isinstance(each, Channel)}
    bridge, chain = (next((each for each in guesses if each.device == name), None) for name in ("lp5899", "ccsi"))
    if bridge and chain:
        bridge.settings |= {"clk_o" if key == "clk" else key: each for key, each in chain.settings.items()}
        guesses.remove(chain)
    return [*guesses, *_by_names(capture, guesses)]


def _named_spi(capture: Capture) -> dict[str, Channel]:
    try:
        return {
            role: each
            for role, each in Spec.of("spi", ()).with_saved_spi(capture).bind(capture).items()
            if not each.analog
        }
    except BuslintError:
        return {}


def _try(excerpt: Excerpt, device: str, settings: dict[str, Channel | str]) -> Trace | None:
    return attempt(excerpt, only(device, {key: _label(excerpt, each) for key, each in settings.items()}))


def _spi_devices(excerpt: Excerpt, bus: Bus) -> Iterator[Guess]:
    if bus.cs_active_high:
        return
    data = bus.data
    for lines in [*permutations(data, 2), *((each,) for each in data)]:
        settings: dict[str, Channel | str] = {"clk": bus.clk, **dict(zip(("mosi", "miso"), lines, strict=False))}
        settings |= {"cs": bus.cs} if bus.cs else {}
        for name, device in DEVICES.items():
            trace = (
                _try(excerpt, name, settings) if device.proof and "cs" in (role.name for role in device.roles) else None
            )
            if trace and (proof := _proof(trace, _SPI_LINES)):
                yield Guess(name, settings, *proof)


def _clocked_devices(excerpt: Excerpt, bus: Bus) -> Iterator[Guess]:
    data = bus.data
    tries: list[tuple[str, tuple[str, str], dict[str, str]]] = [
        ("ccsi", ("sout", "sin"), {}),
        ("ccsi", ("sout", "sin"), {"chip": "tlc6983"}),
        ("tps99002s_adc", ("mosi", "miso"), {}),
    ]
    # What goes out moves before what comes back.
    for lines in [
        *(pair for pair in permutations(data, 2) if data.index(pair[0]) < data.index(pair[1])),
        *((each,) for each in data),
    ]:
        for name, roles, options in tries:
            settings: dict[str, Channel | str] = {"clk": bus.clk, **dict(zip(roles, lines, strict=False)), **options}
            trace = _try(excerpt, name, settings)
            if (
                trace
                and (proof := _proof(trace, (*roles, "adc")))
                and (name != "ccsi" or _each_fits(trace, roles[: len(lines)]))
            ):
                reason, certain, score = proof
                # Both edges carry data in a TLC6983 and a TLC6984 alike.
                yield Guess(
                    name,
                    settings,
                    reason + ", on both clock edges; it may be a TLC6984" * bool(options),
                    certain and not options,
                    score,
                )


def _each_fits(trace: Trace, lines: tuple[str, ...]) -> bool:
    return not any(health_of(trace, (line,)).bad for line in lines)


def _proof(trace: Trace, lines: tuple[str, ...]) -> tuple[str, bool, int] | None:
    """Why the device fits, whether that is beyond chance, and a score to choose among those that fit."""
    assert trace.device.proof
    health = health_of(trace, lines)
    count, noun, enough = trace.device.proof(trace)
    if not count or health.bad:
        return None
    return (
        f"{counted(count, noun)} right",
        count >= enough and health.broken <= 0.25 * health.units,
        count - health.broken,
    )


def _plain_spi(bus: Bus, named: dict[str, Channel], capture: Capture) -> Guess:
    known = {role: named[role] for role in ("mosi", "miso") if named.get(role) in bus.data}
    data = sorted(bus.data[:2], key=lambda each: ("miso" in plain_name(each.name)) - ("mosi" in plain_name(each.name)))
    settings: dict[str, Channel | str] = {"clk": bus.clk, **(known or dict(zip(("mosi", "miso"), data, strict=False)))}
    settings |= {"cs": bus.cs} if bus.cs else {}
    settings |= {name: "1" for name in ("cpol", "cpha") if getattr(bus, name)}
    settings |= {"cs_polarity": "active-high"} if bus.cs_active_high else {}
    size = gcd(*bus.clocks)
    settings |= {"wordsize": str(size)} if size % 8 and 4 < size <= 64 else {}
    if str(bus.clk.number) == capture.saved_spi.get("clk"):
        settings |= {key: value for key, value in capture.saved_spi.items() if key in DEVICES["spi"].options}
    doubt = "; mosi and miso may be the other way round" * (len(data) > 1 and not known)
    return Guess("spi", settings, f"no known device fits{doubt}")


def _by_names(capture: Capture, guesses: list[Guess]) -> Iterator[Guess]:
    """Devices with no bus in the capture, whose own pins are named in it."""
    owners: dict[str, int] = {}
    for device in DEVICES.values():
        for role in device.roles:
            owners[role.name] = owners.get(role.name, 0) + 1
    for name, device in DEVICES.items():
        try:
            bound = Spec.of(name, ()).bind(capture)
        except BuslintError:
            continue
        own = [role.name for role in device.roles if role.name in bound and owners[role.name] == 1 and role.kind != BUS]
        if len(own) > 1 and all(each.device != name for each in guesses):
            yield Guess(name, {}, f"channels are named {', '.join(own).upper()}")
