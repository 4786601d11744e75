"""The devices that `-d` can name. Each module declares one, and wires its decoder to the capture."""

from . import ccsi, dlp5531, dlpa3005, lp5899, spi, tps99002s, tps99002s_adc
from .model import Device

DEVICES: dict[str, Device] = {
    module.DEVICE.name: module.DEVICE for module in (spi, lp5899, ccsi, dlpa3005, tps99002s, tps99002s_adc, dlp5531)
}
