"""What the TPS99002S's status registers show, judged beside its state and its pins."""

from .log import Event, Log
from .registers import Register
from .tps99002s_map import (
    ADC_STATUS,
    CLOCK_RATIOS,
    DISPLAY_ON,
    DISPLAY_READY,
    FAULT_STATUS,
    FAULTY_RESETS,
    GENERAL_STATUS,
    LAST_RESETS,
    PARKING,
    RELEASING_RESET,
    SHUTDOWN,
    STANDBY,
    STATUS,
    TOP_STATES,
    VBIAS_ENABLED,
    VRESET_ENABLED,
)

NO_FAULTS = STATUS.mask("DM Max width limit", "Top level state change", "PROJ_ON_LOW")
SUMMARIES = STATUS.mask("PG Fault Status", "ADC block error")
M8 = FAULT_STATUS["TIAM8 LDO Powergood Fault"].mask
POWER_GOOD = FAULT_STATUS.mask(*[name for name in FAULT_STATUS.by_name if "Powergood" in name])
ALWAYS_ON = FAULT_STATUS["Powergood 1 Fault"].mask
# The first state in which each DMD rail has had time to come up.
DMD_RAILS = {
    "VOFS Powergood Fault": VBIAS_ENABLED,
    "VBIAS Powergood Fault": VRESET_ENABLED,
    "VRST Powergood Fault": DISPLAY_READY,
}
# The states in which a pin must be high, and those in which it must be low.
RUNNING = range(STANDBY, PARKING + 1)
PIN_STATES = {
    "reset_z": (RUNNING, range(1, RELEASING_RESET)),
    "park_z": (range(DISPLAY_READY, DISPLAY_ON + 1), range(0)),
    "enb_1p1v": (RUNNING, range(2, 3)),
    "enb_1p8v": (RUNNING, range(2, 3)),
    "enb_3p3v": (RUNNING, range(2, 3)),
}


class Chip:
    def __init__(self, log: "Log", port: "int") -> None:
        self.log, self._port = log, port
        self._pins = {}  # type: dict[str, tuple[int, int]]
        self._state = None  # type: int | None
        self._shown = {}  # type: dict[int, int]
        self._standing = {}  # type: dict[str, object]
        self._m8_used = False  # the -8 V regulator is optional, and counts once it has been seen good

    def pin(self, role: "str", time: "int", level: "int") -> None:
        if role in ("proj_on", "park_z", "reset_z") and (not level or role == "reset_z"):
            self._enter(None, time)
        self._pins[role] = (time, level)

    def spoiled(self) -> None:
        """A bad frame has been reported, which the chip will report too."""
        self._shown[STATUS.address] = self._shown.get(STATUS.address, 0) | STATUS["Main SPI parity error"].mask

    def _enter(self, state: "int | None", time: "int") -> None:
        self._state = state
        self.log.state("TOP_STATE", time, state)

    def access(self, event: "Event", value: "int") -> None:
        register = event.register
        if register is None:
            return
        if event.kind == "write":  # writing a 1 sets a flag on purpose
            self._shown[register.address] = self._shown.get(register.address, 0) | value
        elif register is GENERAL_STATUS:
            self._read_state(event, value)
        elif register in (STATUS, ADC_STATUS, FAULT_STATUS):
            self._read_flags(event, register, value)

    def _running(self) -> "bool":
        """The controller is out of reset. Port 1 is its own, so traffic there shows it too."""
        if "reset_z" in self._pins:
            return bool(self._pins["reset_z"][1])
        return self._port == 1 or self._state in RUNNING

    def _read_flags(self, event: "Event", register: "Register", value: "int") -> None:
        self.log.judged["tps99002s.status"] += 1
        faults = value & ~register.reserved
        displaying = self._state in (DISPLAY_READY, DISPLAY_ON)
        if register is STATUS:
            if STATUS["PROJ_ON_LOW"].of(value) and displaying:
                displaying = False
                self._enter(None, event.start)
            faults &= ~NO_FAULTS & ~(0 if displaying else STATUS["PG Fault Status"].mask)
        elif register is FAULT_STATUS:
            self._m8_used = self._m8_used or (displaying and not value & M8)
            enabled = POWER_GOOD & ~M8 & ~FAULT_STATUS.mask(*DMD_RAILS) if self._running() else ALWAYS_ON
            enabled |= M8 if displaying and self._m8_used else 0
            enabled |= FAULT_STATUS.mask(
                *[name for name in DMD_RAILS if self._state in range(DMD_RAILS[name], PARKING)]
            )
            if faults & POWER_GOOD & ~enabled and self._state is None:
                self.log.reasons["tps99002s.status"] = "power-good bits are judged only once Top State has been read"
            faults &= enabled | ~POWER_GOOD
        new = faults & ~self._shown.get(register.address, 0)
        self._shown[register.address] = faults
        summaries = new & SUMMARIES if register is STATUS else 0
        for bits, advice in ((summaries, ". Read 0x38 or 0x0D for the cause"), (new & ~summaries, "")):
            if bits:
                message = "{} (0x{:02X}) shows {}".format(
                    register.name, register.address, ", ".join(register.names(bits))
                )
                event.flag("tps99002s.status", message + advice)

    def _read_state(self, event: "Event", value: "int") -> None:
        state, reset, ratio = (
            GENERAL_STATUS[name].of(value) for name in ("Top State", "Last Reset", "Clock ratio monitor")
        )
        self._enter(state, event.end)
        cause = "The last reset was caused by {}".format(LAST_RESETS[reset]) if reset in FAULTY_RESETS else ""
        self._judge("tps99002s.status", event, cause)
        self._judge("tps99002s.state", event, self._state_fault(state, event.start))
        if self._running() and state in RUNNING:
            message = "The clock ratio reads {}, not 8 +-1: SEQ_CLK is not at 30 MHz".format(ratio)
            self._judge("tps99002s.clock-ratio", event, "" if ratio in CLOCK_RATIOS else message)

    def _state_fault(self, state: "int", time: "int") -> "str":
        if state >= len(TOP_STATES):
            return "Top State reads 0x{:02X}, which is undefined".format(state)
        if state == SHUTDOWN:
            return "Top State reads SHUTDOWN: the die was too hot"
        for role in sorted(set(PIN_STATES) & set(self._pins)):
            since, level = self._pins[role]
            if since < time and state in PIN_STATES[role][level]:
                return "Top State reads {} while {} is {}".format(
                    TOP_STATES[state], role.upper(), ("low", "high")[level]
                )
        return ""

    def _judge(self, rule: "str", event: "Event", message: "str") -> None:
        """A fault that is read again and again is reported once."""
        self.log.judged[rule] += 1
        if message and not self._standing.get(rule):
            event.flag(rule, message)
        self._standing[rule] = message
