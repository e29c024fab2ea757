"""Compressed streams and zip archives, measured before they are held in memory."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError
from .limits import check_unpacked

ZIP = b"PK\x03\x04"
CHUNK = 2**20

_STREAMS: list[tuple[str, bytes, Callable[[io.BytesIO], Any]]] = [
    ("gzip", rb"\x1f\x8b", gzip.open),
    ("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    ("xz", rb"\xfd7zXZ\x00", lzma.open),
]


def unpack(place: str, data: bytes) -> bytes:
    """The content of gzip, bzip2 or xz data. Other data is returned as it is."""
    for kind, magic, opener in _STREAMS:
        if re.match(magic, data):
            try:
                with opener(io.BytesIO(data)) as stream:
                    content: bytes = stream.read(32 * CHUNK)
                    while stream.read(CHUNK):  # the rest is measured first, and read again
                        check_unpacked(place, stream.tell())
                    if (size := stream.tell()) > len(content):
                        stream.seek(0)
                        content = stream.read(size)
                    return content
            except InputError:
                raise
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
                raise InputError(
                    place, f"the {kind} file is damaged or cut short", "Copy or pack it again"
                ) from None
    return data


def inflate(data: bytes) -> Iterator[bytes]:
    """A zlib stream, in pieces of at most about 4 MiB."""
    stream = zlib.decompressobj()
    for start in range(0, len(data), 4096):
        yield stream.decompress(data[start : start + 4096])
        if stream.eof:
            return
    raise ValueError("the compressed data does not end")


def open_zip(place: str, data: bytes) -> zipfile.ZipFile:
    """Call it inside `decoding`. zipfile gives no more of a member than its declared size."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    check_unpacked(place, sum(member.file_size for member in members))
    # zipfile unpacks the other methods without a bound.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(place, "the archive is not packed with Deflate", "Save it again")
    return archive


@contextmanager
def decoding(place: str) -> Iterator[None]:
    """On a damaged file the libraries raise errors of a dozen types, or only warn."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", SyntaxWarning)  # of a .npy header that then fails
            warnings.filterwarnings("ignore", ".*created on Python 2")
            yield
    except InputError:
        raise
    except MemoryError:
        raise out_of_memory(place) from None
    except Exception as error:
        cause = f"the file is damaged or cut short ({str(error)[:60]!r})"
        raise InputError(place, cause, "Save it again") from None


def out_of_memory(place: str) -> InputError:
    return InputError(place, "the data does not fit in memory", "Save a part of it")
