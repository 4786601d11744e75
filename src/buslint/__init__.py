"""buslint checks logic-analyzer captures against data sheets.

events = buslint.decode("boot.sr", "lp5899")
report = buslint.check("boot.sr", "lp5899")
"""

from typing import TYPE_CHECKING, Any

from .errors import BuslintError, CaptureError, DeviceError, RuleError

if TYPE_CHECKING:
    from .api import check, decode, diff, load, read_frames

__version__ = "0.1.0"
__all__ = ["BuslintError", "CaptureError", "DeviceError", "RuleError", "check", "decode", "diff", "load", "read_frames"]


def __getattr__(name: str) -> Any:
    # The API needs NumPy and pandas, which `buslint --help` should not wait for.
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module 'buslint' has no attribute {name!r}")
