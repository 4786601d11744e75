"""The devices that `-d` can name. Each module declares one, and wires its decoder to the capture."""

from . import ccsi, dlpa3005, lp5899, spi
from .model import Device

DEVICES: dict[str, Device] = {module.DEVICE.name: module.DEVICE for module in (spi, lp5899, ccsi, dlpa3005)}
