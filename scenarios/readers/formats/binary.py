"""numpy's and MATLAB's files. Sizes are read before data, and nothing is ever unpickled."""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from .delimited import quote
from .limits import check_dense, check_sparse, check_unpacked
from .packed import ZIP, decoding, inflate, open_zip
from .text import extension

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NOT_NUMBERS = ("cell", "struct", "object", "function", "opaque", "unknown")
# Codes in version 5 of the MAT-file format.
_COMPRESSED, _SPARSE, _COMPLEX = 15, 5, 0x800
_ARRAY_CLASSES = range(4, 16)
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_SAVE_V7 = "In MATLAB or Octave, save it again with save('data.mat', '-v7')"


@dataclass(frozen=True)
class Variables:
    """The arrays in a file, each loaded only when asked for. One without a name is called ''."""

    path: Path
    names: list[str]
    loader: Callable[[str], Any]

    def place(self, name: str) -> str:
        return f"{self.path}, variable {name}" if name else str(self.path)

    def listing(self) -> str:
        return ", ".join(map(quote, self.names[:20])) + (", ..." if self.names[20:] else "")

    def load(self, name: str) -> Any:
        if name not in self.names:
            raise InputError(
                str(self.path),
                f"there is no variable {quote(name)}",
                "Name none, since the file holds one array without a name"
                if self.names == [""]
                else f"Choose among {self.listing()}",
            )
        with decoding(self.place(name)):
            return self.loader(name)


def open_binary(path: Path, data: bytes) -> Variables | None:
    """The variables in a .npy, .npz or .mat file, or None for any other content."""
    where = str(path)
    if data.startswith((b"MATLAB 7.3", _HDF5)) or data[512:520] == _HDF5:
        raise InputError(where, "MATLAB v7.3 and other HDF5 files cannot be read", _SAVE_V7)
    if data.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError(where, "Octave's own formats cannot be read", _SAVE_V7)
    if data.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95")):
        raise InputError(
            where,
            "this is a pickle, which could run code if it were loaded",
            "Save the data with numpy.save, numpy.savez or scipy.sparse.save_npz",
        )
    with decoding(where):
        if data.startswith(b"\x93NUMPY"):
            return Variables(path, [""], lambda _: _npy(where, io.BytesIO(data)))
        if data.startswith(ZIP) or (data.startswith(b"PK") and extension(path) == ".npz"):
            return _npz(path, data)
        version_5 = data[124:128] in (b"\x00\x01IM", b"\x01\x00MI")
        if version_5 or (extension(path) == ".mat" and b"\0\0" in data[:4]):
            return _mat(path, data)
    return None


def _npy(where: str, file: IO[bytes]) -> Any:
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            where,
            "the array holds Python objects, which could run code if they were loaded",
            "Save it after .astype(float) or .astype(str), or with scipy.sparse.save_npz",
        )
    check_dense(where, shape, max(dtype.itemsize, 8))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _npz(path: Path, data: bytes) -> Variables | None:
    archive = open_zip(str(path), data)
    names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        return None

    def member(name: str) -> Any:
        with archive.open(f"{name}.npy") as file:
            return _npy(f"{path}, variable {name}", file)

    def matrix(_: str) -> Any:
        for name in names:  # load_npz checks no sizes
            member(name)
        check_sparse(str(path), member("shape").tolist())
        return _sound(sparse.load_npz(io.BytesIO(data)))

    if {"format", "shape", "data"} <= set(names):
        return Variables(path, [""], matrix)
    return Variables(path, names, member)


def _mat(path: Path, data: bytes) -> Variables:
    from scipy.io import loadmat, whosmat

    version_4 = 0 in data[:4]
    elements = [] if version_4 else list(_elements(data))
    size = 0
    for kind, element in elements:
        for piece in inflate(element[8:]) if kind == _COMPRESSED else ():
            check_unpacked(str(path), size := size + len(piece))
    listed = whosmat(io.BytesIO(data))
    found = {entry[0]: k for k, entry in enumerate(listed) if not entry[0].startswith("__")}
    if not found:
        raise InputError(str(path), "the file holds no variables", _SAVE_V7)

    def variable(name: str) -> Any:
        where = f"{path}, variable {name}"
        _, shape, kind = listed[found[name]]
        if kind in _NOT_NUMBERS:
            raise InputError(
                where,
                f"this is a MATLAB {kind}, not an array",
                "Save each array as a variable of its own, and text labels with char(labels)",
            )
        # whosmat calls a logical matrix logical even if it is sparse.
        if kind == "sparse" or (kind == "logical" and len(shape) == 2):
            check_sparse(where, shape)
        else:
            check_dense(where, shape)
        alone = data if version_4 else _checked_variable(data[:128], *elements[found[name]])
        value = loadmat(io.BytesIO(alone), variable_names=[name], spmatrix=False)[name]
        return _sound(value) if sparse.issparse(value) else value

    return Variables(path, list(found), variable)


def _tag(header: bytes) -> struct.Struct:
    return struct.Struct("<II" if header[126:128] == b"IM" else ">II")


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each variable in a .mat file of version 5."""
    tag, start = _tag(data), 128
    while start < len(data):
        kind, size = tag.unpack_from(data, start)
        if not size:
            raise ValueError("a variable has no content")
        yield kind, data[start : start + 8 + size]
        start += 8 + size


def _checked_variable(header: bytes, kind: int, element: bytes) -> bytes:
    """A .mat file of one variable, unpacked. A damaged type tag would crash scipy's reader."""
    tag = _tag(header)
    if kind == _COMPRESSED:
        element = b"".join(inflate(element[8:]))
    flags, _ = tag.unpack_from(element, 16)
    if flags & 0xFF not in _ARRAY_CLASSES:
        raise ValueError("the variable is not an array")
    # Dimensions, name and values; two index arrays if sparse; more values if complex.
    parts = 3 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX)
    offset = 24
    for _ in range(parts):
        kind, size = tag.unpack_from(element, offset)
        offset += 8 if kind >> 16 else 8 + size + -size % 8  # a small part lies inside its tag
        if kind & 0xFFFF not in _DATA_TYPES or offset > len(element) + 7:
            raise ValueError("a part of the variable has a wrong type or size")
    return header + element


def _sound(matrix: Any) -> Any:
    """scipy's compiled code trusts the indices, so check them before it meets them."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():  # passed over above if there are no entries
            raise ValueError("the index pointers decrease")
    return sparse.csr_array(matrix)
