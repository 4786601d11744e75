"""Has a running Logic 2 on this machine make a capture, through Saleae's automation package."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import BuslintError
from .files import whole

_PATIENCE = 3  # seconds for Logic 2 to answer


@dataclass(frozen=True)
class Recording:
    channels: Sequence[int]
    samplerate: float
    duration: float  # after the trigger, if there is one
    trigger: tuple[int, str] | None  # a channel, and "rising" or "falling"
    logic_level: float | None
    device_id: str | None


def record_to(path: Path, recording: Recording, port: int) -> None:
    if path.suffix.lower() != ".sal":
        raise BuslintError(f"{path}: Logic 2 saves .sal files; name one")
    try:
        automation, grpc = map(importlib.import_module, ("saleae.automation", "grpc"))
    except ImportError:
        raise BuslintError("record needs Saleae's package: install buslint with its extra, buslint[logic2]") from None
    with whole(path) as scratch:
        saved = scratch.with_suffix(".sal")
        saved.touch()  # fail on a folder that cannot be written before the capture is made, not after
        saved.unlink()
        try:
            with (
                automation.Manager.connect(port=port, connect_timeout_seconds=_PATIENCE) as manager,
                manager.start_capture(**_settings(automation, recording)) as capture,
            ):
                capture.wait()
                capture.save_capture(str(saved))
            if not saved.is_file():
                raise BuslintError(f"{path}: Logic 2 saved no file here; it must run on this machine")
            saved.replace(scratch)
        except automation.SaleaeError as error:
            raise BuslintError(f"{path}: Logic 2 reports {type(error).__name__}: {error}") from None
        except grpc.RpcError as error:
            raise BuslintError(
                f"{path}: Logic 2 does not answer on port {port} ({error.code().name}). "
                "Start it, and enable the automation server in its preferences"
            ) from None
        finally:
            saved.unlink(missing_ok=True)


def _settings(automation: Any, recording: Recording) -> dict[str, Any]:
    channels = set(recording.channels)
    if recording.trigger:
        channel, edge = recording.trigger
        channels.add(channel)
        kind = automation.DigitalTriggerType[edge.upper()]
        mode = automation.DigitalTriggerCaptureMode(kind, channel, after_trigger_seconds=recording.duration)
    else:
        mode = automation.TimedCaptureMode(recording.duration)
    return {
        "device_id": recording.device_id,
        "device_configuration": automation.LogicDeviceConfiguration(
            enabled_digital_channels=sorted(channels),
            digital_sample_rate=round(recording.samplerate),
            digital_threshold_volts=recording.logic_level,
        ),
        "capture_configuration": automation.CaptureConfiguration(capture_mode=mode),
    }
