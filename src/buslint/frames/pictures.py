"""Picture files, read and written. The writers take one frame at a time, so memory stays flat."""

import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image, ImageSequence

from ..errors import BuslintError
from .layout import Layout
from .model import Frame

_NPY_HEADER = 128
_GIF_MILLISECONDS = 100


def diamond(picture: np.ndarray) -> np.ndarray:
    """Each mirror two pixels wide, and odd rows one pixel to the right."""
    wide = np.repeat(picture, 2, axis=1)
    wide[1::2, 1:] = wide[1::2, :-1].copy()
    wide[1::2, 0] = 0
    return wide


def image_of(picture: np.ndarray, as_diamond: bool = False) -> Image.Image:
    """From booleans, 8-bit values, or 16-bit values, of which the high byte is kept."""
    picture = (picture >> 8).astype(np.uint8) if picture.dtype == np.uint16 else picture
    return Image.fromarray(diamond(picture) if as_diamond else picture)


def _shown(frame: Frame, as_diamond: bool) -> Image.Image:
    return image_of(frame.picture().view(np.bool_) if frame.is_plane else frame.pixels, as_diamond)


class PngWriter:
    def __init__(self, folder: Path, as_diamond: bool) -> None:
        self._folder, self._diamond = folder, as_diamond

    def write(self, frame: Frame) -> None:
        _shown(frame, self._diamond).save(self._folder / f"frame-{frame.number:06}.png", compress_level=1)

    def close(self) -> None:
        pass


class _OneFile:
    def __init__(self, path: Path) -> None:
        self._file: BinaryIO = path.open("wb")
        self._first: np.ndarray | None = None
        self._count = 0

    def _is_first(self, frame: Frame) -> bool:
        self._count += 1
        if self._first is None:
            self._first = frame.pixels
        elif frame.pixels.shape != self._first.shape:
            raise BuslintError(f"frame {frame.number} has another size than the first; -f png can hold both")
        return self._count == 1


class NpyWriter(_OneFile):
    def __init__(self, folder: Path, as_diamond: bool) -> None:
        super().__init__(folder / "frames.npy")
        self._file.write(bytes(_NPY_HEADER))  # the count is known only at the end

    def write(self, frame: Frame) -> None:
        self._is_first(frame)
        self._file.write(np.ascontiguousarray(frame.pixels).data)

    def close(self) -> None:
        with self._file as file:
            if self._first is not None:
                file.seek(0)
                shape = (self._count, *self._first.shape)
                np.lib.format.write_array_header_1_0(
                    file, {"descr": self._first.dtype.str, "fortran_order": False, "shape": shape}
                )
                assert file.tell() == _NPY_HEADER


class GifWriter(_OneFile):
    """Pillow's own `save_all` keeps every frame until the end."""

    def __init__(self, folder: Path, as_diamond: bool) -> None:
        super().__init__(folder / "frames.gif")
        self._diamond = as_diamond

    def write(self, frame: Frame) -> None:
        image = _shown(frame, self._diamond)
        image = image.convert("L").convert("P") if frame.is_plane else image.quantize(dither=Image.Dither.NONE)
        if self._is_first(frame):
            self._file.writelines(
                GifImagePlugin.getheader(image.copy(), info={"loop": 0, "duration": _GIF_MILLISECONDS})[0]
            )
        self._file.writelines(GifImagePlugin.getdata(image, duration=_GIF_MILLISECONDS, include_color_table=True))

    def close(self) -> None:
        with self._file as file:
            file.write(b";")


WRITERS: dict[str, type[PngWriter | NpyWriter | GifWriter]] = {"png": PngWriter, "npy": NpyWriter, "gif": GifWriter}


def read_pictures(path: Path, layout: Layout, planes: bool) -> list[np.ndarray]:
    """The pictures in a file, as `Frame.picture` gives them. A DMD's may be drawn as a diamond, or packed in a .npy."""
    try:
        if path.suffix.lower() == ".npy":
            array = np.load(path, allow_pickle=False)
            if array.ndim - (not planes) not in (2, 3) or array.dtype.kind not in "uib":
                raise ValueError(f"an array of {array.dtype} with shape {array.shape} is no picture")
            pictures = list(array) if array.ndim - (not planes) == 3 else [array]
            if planes and array.shape[-1] * 8 == layout.columns:
                pictures = [np.unpackbits(each.astype(np.uint8), axis=1, bitorder="little") for each in pictures]
            pictures = [(each != 0).astype(np.uint8) if planes else each for each in pictures]
        else:
            with (
                warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
                Image.open(path) as image,
            ):
                pictures = [
                    np.asarray(each.convert("L" if planes else "RGB")) for each in ImageSequence.Iterator(image)
                ]
            if planes and any(np.mean((each > 32) & (each < 223)) > 0.05 for each in pictures):
                raise BuslintError(f"{path}: has shades of grey, and a plane has none. Sum the planes with --grey N")
            pictures = [each >> 7 if planes else each for each in pictures]
    except (
        OSError,
        ValueError,
        EOFError,
        SyntaxError,
        Image.DecompressionBombError,
        Image.DecompressionBombWarning,
    ) as error:
        raise BuslintError(
            f"{path}: cannot be read as a picture: {getattr(error, 'strerror', None) or error}"
        ) from None
    if not pictures:
        raise BuslintError(f"{path}: holds no picture")
    is_diamond = layout.diamond and pictures[0].shape[:2] == (layout.rows, 2 * layout.columns)
    return [each[:, 1::2] for each in pictures] if is_diamond else pictures


def learning_picture(layout: Layout) -> np.ndarray:
    """Noise, so that no two columns are alike. It is the same in every release."""
    return np.random.RandomState(5531).randint(0, 2, (layout.rows, layout.columns)).astype(np.uint8)
