from .protocols.dlpa3005 import Dlpa3005
from .protocols.log import Event
from .sigrok_host import IDLE_OPTION, Stacked, rows


class Decoder(Stacked):
    id = "dlpa3005"
    name = "DLPA3005"
    longname = "TI DLPA3005 PMIC and LED driver"
    desc = "Registers of the DLP Pico power management IC."
    outputs = ["dlpa3005"]
    tags = ["Display", "IC"]
    options = ({"id": "rlim", "desc": "Sense resistor RLIM, in ohms (0: unknown)", "default": 0.0}, IDLE_OPTION)
    annotations, annotation_rows = rows(
        ("mosi-word", "MOSI word"), ("miso-word", "MISO word"), ("command", "Command"), ("register", "Register")
    )

    def device(self) -> "Dlpa3005":
        return Dlpa3005(self.log, self.number("rlim"))

    def has_one_register(self, command: "Event") -> "bool":
        return len(command.data or b"") == 2
