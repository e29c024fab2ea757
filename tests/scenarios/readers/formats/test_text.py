import bz2
import gzip
import lzma
from pathlib import Path

import pytest

from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.formats.text import read_bytes, read_text

TEXT = "name = 'Zürich'\n\nprice = '3 €'\n"
PACKERS = [gzip.compress, bz2.compress, lzma.compress]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "sample.txt"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(file, encoding, end):
    file.write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(file) == TEXT


def test_carriage_returns_alone_end_lines(file):
    file.write_bytes(b"a\r\rb\r")
    assert read_text(file) == "a\n\nb\n"


def test_a_name_stays_one_name_across_mixed_encodings(file):
    file.write_bytes("Zürich\n".encode() + "Zürich\n".encode("cp1252"))
    assert read_text(file) == "Zürich\nZürich\n"


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files_are_known_by_content(file, pack):
    file.write_bytes(pack(TEXT.encode()))
    assert read_bytes(file) == TEXT.encode()
    assert read_text(file) == TEXT


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_cut_short_is_refused(file, pack):
    file.write_bytes(pack(TEXT.encode())[:-9])
    with pytest.raises(InputError, match="cut short"):
        read_bytes(file)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"PK\x03\x04rest", "workbook"),
        (b"a,b\n1,\x00\x01", "line 2: this is binary"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        ("id\nМосква".encode("cp1251"), "line 2: .* neither UTF-8"),
        ("id\n北京".encode("gbk"), "line 2: .* neither UTF-8"),
        (b"\xeb " + "Zürich".encode(), "line 1: .* neither UTF-8"),
    ],
)
def test_what_is_not_text_is_refused(file, data, cause):
    file.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(file)


def test_a_missing_file_suggests_only_a_near_name(tmp_path):
    (tmp_path / "Ranges.csv").touch()
    with pytest.raises(InputError, match=r"no such file.*'Ranges\.csv'"):
        read_text(tmp_path / "rnages.csv")
    with pytest.raises(InputError, match="Check the path"):
        read_text(tmp_path / "truth.csv")
    with pytest.raises(InputError, match="Check the folder"):
        read_text(tmp_path / "absent" / "Ranges.csv")


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_an_unreadable_file_gives_the_reason(file, monkeypatch):
    def deny(self):
        raise PermissionError(13, "Permission denied")

    file.write_text("a")
    monkeypatch.setattr(Path, "read_bytes", deny)  # file modes do not bind the superuser
    with pytest.raises(InputError, match="Permission denied"):
        read_text(file)
