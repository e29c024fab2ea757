"""The one way from a path to bytes or text."""

import codecs
import difflib
import os
import re
import stat
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from .limits import MAX_FILE_BYTES, MAX_LINES, check_count, check_file
from .packed import ZIP, unpack

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Western accents come in ones and twos. A longer run, or a piece of UTF-8, is something else.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
_SAVE_AS_TEXT = "Save it as plain text in UTF-8 (in a spreadsheet, as CSV UTF-8)"


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip, bzip2 or xz, whatever its name."""
    place = str(path)
    path, _ = split_sheet(path)
    try:
        status = path.stat()
        # Opening a pipe waits for a writer, and reading a device may never end.
        regular = stat.S_ISREG(status.st_mode)
        data = path.read_bytes() if regular and 0 < status.st_size <= MAX_FILE_BYTES else b""
    except (FileNotFoundError, NotADirectoryError, ValueError):  # ValueError: a NUL in the name
        raise InputError(place, "there is no such file", _near_name(path)) from None
    except OSError as error:
        raise InputError(
            place,
            f"the file cannot be read ({error.strerror})",
            "Check its path and permissions, and close any program that has locked it",
        ) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(place, "this is a folder", "Name a file in it")
    if not regular:
        raise InputError(place, "this is a device or a pipe", "Save its content to a file")
    check_file(place, status.st_size)
    if not (data := unpack(place, data)):
        raise _empty(place)
    return data


def read_text(path: Path) -> str:
    """The text of a file, without byte-order marks and with "\\n" for every line end."""
    return as_text(path, read_bytes(path))


def as_text(path: Path, data: bytes) -> str:
    """`read_text`, for a reader that has already looked at the bytes."""
    place = str(path)
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        raise InputError(place, "this is a workbook or a zip archive, not text", _SAVE_AS_TEXT)
    check_count(place, max(data.count(b"\n"), data.count(b"\r")), MAX_LINES, "lines")
    try:
        text = _decode(data, place)
    except UnicodeDecodeError as error:
        raise InputError(
            place, f"the file starts as {error.encoding} text but is damaged", _SAVE_AS_TEXT
        ) from None
    # Files that were joined have marks inside, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        cause = f"this is binary data, not text (it holds the control character {control[0]!r})"
        raise InputError(f"{place}, line {line}", cause, _SAVE_AS_TEXT)
    if not text.strip():
        raise _empty(place)
    return text


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet in 'survey.xlsx#Anchors'."""
    named = re.match(r"(.+?\.xls[xm])#(.+)", path.name, re.IGNORECASE)
    if named and not os.path.exists(path):
        return path.with_name(named[1]), named[2]
    return path, None


def extension(path: Path) -> str:
    """'.mat' for 'Scan.MAT.gz'."""
    return os.path.splitext(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower()))[1]


def _decode(data: bytes, place: str) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    for half, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        lines = enumerate(data.splitlines(keepends=True), start=1)
        return "".join(_decode_line(line, f"{place}, line {number}") for number, line in lines)


def _decode_line(line: bytes, place: str) -> str:
    """Line by line, so that a name stays one name in a file that two editors have written to."""
    with suppress(UnicodeDecodeError):
        return line.decode("utf-8")
    if not _NOT_WESTERN.search(line):
        with suppress(UnicodeDecodeError):
            return line.decode("cp1252")
    raise InputError(place, "the text is neither UTF-8 nor Western European", _SAVE_AS_TEXT)


def _near_name(path: Path) -> str:
    try:
        names = {name.casefold(): name for name in sorted(os.listdir(path.parent))}
    except (OSError, ValueError):
        return f"Check the folder {path.parent}"
    near = difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.75)
    return f"Check the name: the folder has {names[near[0]]!r}" if near else "Check the path"


def _empty(place: str) -> InputError:
    return InputError(place, "the file is empty", "Check that it was saved or copied in full")
