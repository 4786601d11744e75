"""Zip members, unpacked in blocks on another core."""

import queue
import struct
import threading
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from ..errors import CaptureError

try:
    from isal import isal_zlib

    fast_zlib: Any = isal_zlib
except ImportError:
    fast_zlib = zlib

T = TypeVar("T")
BLOCK_BYTES = 4 << 20
MOST_HEADER_BYTES = 16 << 20
MOST_MEMBER_BYTES = 256 << 30
_LOCAL_HEADER = struct.Struct("<4s22xHH")


class Archive:
    """`zipfile` lists the members. They are unpacked here, because it cannot use the faster isal."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with zipfile.ZipFile(path) as archive:
                self.members = {member.filename: member for member in archive.infolist()}
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError, struct.error) as error:
            raise CaptureError(f"{path}: the zip archive is cut short or corrupt ({error})") from None
        for name in self.members:
            if self.size(name) > MOST_MEMBER_BYTES:
                raise self._error(name, f"unpacks to over {MOST_MEMBER_BYTES >> 30} GiB")

    def _error(self, name: str, cause: str) -> CaptureError:
        return CaptureError(f"{self.path}: member {name!r} {cause}")

    def size(self, name: str) -> int:
        if name not in self.members:
            raise self._error(name, "is missing")
        return self.members[name].file_size

    def header(self, name: str) -> bytes:
        """A small member, whole."""
        if self.size(name) > MOST_HEADER_BYTES:
            raise self._error(name, f"is over {MOST_HEADER_BYTES >> 20} MiB, too large for a header")
        return b"".join(self.blocks(name))

    def blocks(self, name: str) -> Iterator[bytes]:
        size, member = self.size(name), self.members[name]
        done = crc = 0
        try:
            for block in self._unpacked(member):
                done += len(block)
                if done > size:
                    break
                crc = fast_zlib.crc32(block, crc)
                yield block
        except (fast_zlib.error, struct.error, OSError, ValueError, OverflowError) as error:
            raise self._error(name, f"is corrupt near byte {done} ({error})") from None
        if done != size or crc != member.CRC:
            raise self._error(name, "is cut short" if done < size else "is corrupt: its checksum or size is wrong")

    def _unpacked(self, member: zipfile.ZipInfo) -> Iterator[bytes]:
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._error(member.filename, "is encrypted, or packed by a method other than deflate")
        with self.path.open("rb") as file:
            file.seek(member.header_offset)
            magic, name_size, extra_size = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
            if magic != b"PK\x03\x04":
                raise ValueError("no member starts where the directory says")
            file.seek(name_size + extra_size, 1)
            left = member.compress_size
            inflater = fast_zlib.decompressobj(-15)
            while packed := file.read(min(left, BLOCK_BYTES // 4)):
                left -= len(packed)
                if member.compress_type == zipfile.ZIP_STORED:
                    yield packed
                    continue
                while not inflater.eof and (block := inflater.decompress(packed, BLOCK_BYTES)):
                    yield block
                    packed = inflater.unconsumed_tail


def ahead(items: Iterator[T], depth: int = 3) -> Iterator[T]:
    """The same items, made by a second thread while the caller works on the ones before."""
    ready: queue.Queue[list[T] | BaseException] = queue.Queue(depth)
    stop = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                ready.put([item])
                if stop.is_set():
                    return
            ready.put([])
        except BaseException as error:
            ready.put(error)

    thread = threading.Thread(target=produce, daemon=True)
    thread.start()
    try:
        while made := ready.get():
            if isinstance(made, BaseException):
                raise made
            yield made[0]
    finally:
        stop.set()
        while not ready.empty():  # so that the producer's last `put` returns
            ready.get()


def whole_units(blocks: Iterator[bytes], size: int) -> Iterator[bytes]:
    """The same bytes, cut only at multiples of `size`."""
    rest = b""
    for block in blocks:
        block = rest + block
        keep = len(block) - len(block) % size
        block, rest = block[:keep], block[keep:]
        yield block
