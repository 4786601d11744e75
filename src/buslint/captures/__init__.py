"""One reader a file format, behind one model. The format is told from the content."""

import os
from pathlib import Path

from ..errors import CaptureError
from .archive import Archive
from .model import Capture
from .sigrok import SigrokSession


def open_capture(path: str | os.PathLike[str], samplerate: float | None = None) -> Capture:
    path = Path(path)
    try:
        with path.open("rb") as file:
            head = file.read(4)
    except OSError as error:
        raise CaptureError(f"{path}: {error.strerror}") from None
    if not head.startswith(b"PK"):
        raise CaptureError(f"{path}: {'is not a sigrok session' if head else 'is empty'}")
    capture = SigrokSession(Archive(path))
    if samplerate:
        capture.set_samplerate(samplerate)
    return capture
