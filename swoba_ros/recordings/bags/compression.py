"""Decompression that keeps what comes before a break."""

import bz2
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import lz4.frame

from swoba_ros.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MOST_CHUNK_BYTES = 2**31

_PIECE_BYTES = 2**20
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


def stream(method: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The data in pieces, up to its end or to the first damage."""
    if method not in _DECOMPRESSORS:
        raise InputError(f"compression {method!r:.30} is unknown; convert the bag to zstd or none")
    decompressor = _DECOMPRESSORS[method]()
    try:
        for data in pieces:
            while data or not (decompressor.needs_input or decompressor.eof):
                if decompressor.eof:
                    decompressor = _DECOMPRESSORS[method]()
                yield decompressor.decompress(data, _PIECE_BYTES)
                data = (decompressor.unused_data or b"") if decompressor.eof else b""
    except (zstd.ZstdError, RuntimeError, OSError):
        return


def decompressed(method: str, data: bytes) -> bytes:
    if method in ("", "none"):
        return data
    pieces, size = [], 0
    for piece in stream(method, [data]):
        pieces.append(piece)
        size += len(piece)
        if size > MOST_CHUNK_BYTES:
            raise InputError("a chunk unpacks to over 2 GiB; convert the bag with smaller chunks")
    return b"".join(pieces)
