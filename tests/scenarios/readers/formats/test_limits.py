"""Files past a limit are refused by that limit, within a cap on memory and processor time."""

import bz2
import gzip
import io
import json
import lzma
import os
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest

from straggler.scenarios.errors import InputError
from straggler.scenarios.files.inputs import Inputs
from straggler.scenarios.readers.data.arrays import read_array
from straggler.scenarios.readers.formats import limits
from straggler.scenarios.readers.networks.graphs import read_graph

CAPPED = """
import json, resource, sys
from pathlib import Path
import openpyxl, scipy.io
from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.data.arrays import read_array
from straggler.scenarios.readers.networks.graphs import read_graph

used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
causes = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        (read_graph if path.name.startswith("graph") else read_array)(path)
    except InputError as error:
        causes[path.name] = error.cause
print(json.dumps(causes))
"""
MEBIBYTE = bytes(2**20)
UNPACKED, NESTED = "unpacked: the limit is 512 MiB", "the limit is 100 levels"
MARKET = b"%%MatrixMarket matrix "
LAUGHS = b'<!DOCTYPE a [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]><a>&b;</a>'


def deflated(mebibytes):
    """Zeros, without the time that it takes to pack them."""
    packer = zlib.compressobj(wbits=-15)
    return (packer.compress(MEBIBYTE) + packer.flush(zlib.Z_FULL_FLUSH)) * mebibytes


def zipped(members, declared=None):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
        if declared:
            archive.infolist()[-1].file_size = declared
    return file.getvalue()


def workbook(rows):
    openpyxl.Workbook().save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    space = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = b'<worksheet xmlns="%s"><sheetData>%s</sheetData></worksheet>' % (space, rows)
    return zipped(members | {"xl/worksheets/sheet1.xml": sheet})


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def quick_cases():
    return {
        "gzip": (gzip.compress(MEBIBYTE) * 4000, UNPACKED),
        "npz": (zipped({"x.npy": npy_header((2**27,))}, declared=2**30), UNPACKED),
        "xlsx": (zipped({"xl/workbook.xml": b""}, declared=2**30), UNPACKED),
        "xlsx entities": (zipped({"xl/workbook.xml": LAUGHS}), "XML entity"),
        "xlsx nested": (zipped({"xl/workbook.xml": b"<a>" * 10**5}), NESTED),
        "lines": (gzip.compress(b"\n" * 2**20) * 20, "lines: the limit is 20,000,000"),
        "npy": (npy_header((10**6, 10**6)), "1000000 × 1000000 is too large"),
        "dense": (MARKET + b"array real general\n99999 99999\n1\n", "too large"),
        "sparse": (MARKET + b"coordinate real general\n20000001 1 0\n", "20,000,000 rows"),
        "libsvm": (b"1 99999999999:1\n", "20,000,000 rows or columns"),
        "graph json": (b'{"nodes":' + b"[" * 10**6, NESTED),
        "graph gml": (b"graph [" + b" a [" * 10**5, NESTED),
        "graph graphml": (b"<graphml>" + b"<a>" * 10**6, NESTED),
        "graph entities": (LAUGHS, "XML entity"),
        "graph nodes": (b"graph [" + b"node []" * 200_001 + b"]", "nodes: the limit is 200,000"),
        # These would take minutes if a pattern or a normalization were quadratic.
        "graph braces": (b"x y" + b" {" * 60_000 + b"\nc d\n", "not two names"),
        "accents": (("a" + "\u0301\u0316" * 60_000).encode(), "no rows of numbers"),
        "graph underscores": (b"_" * 120_000 + b"x\n", "does not name two nodes"),
    }


def long_cases():
    stream = b"\x78\x9c" + deflated(4000)
    mat = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(stream)) + stream
    wide = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(1, 2000))
    return {
        "mat": (mat, UNPACKED),
        "bzip2": (bz2.compress(MEBIBYTE) * 4000, UNPACKED),
        "xz": (lzma.compress(MEBIBYTE) * 4000, UNPACKED),
        "xlsx far": (workbook(b'<row r="9999999999"><c><v>1</v></c></row>'), "1,048,576"),
        "xlsx wide": (workbook(wide), "cells: the limit is 20,000,000"),
        "graph links": (b"1 2\n" * 2_100_000, "links: the limit is 2,000,000"),
        "graph xml nodes": (b"<graphml>" + b"<node/>" * 200_001, "nodes: the limit is 200,000"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce RLIMIT_AS")
@pytest.mark.parametrize("cases", [quick_cases, pytest.param(long_cases, marks=pytest.mark.slow)])
@pytest.mark.long
def test_files_past_a_limit_are_refused_under_a_cap(tmp_path, cases):
    expected = {"huge": "the limit is 1 GiB", "pipe": "or a pipe", "device": "a device"}
    for name, (data, words) in cases().items():
        (tmp_path / name).write_bytes(data)
        expected[name] = words
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**30 + 1)
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "device").symlink_to("/dev/zero")
    command = [sys.executable, "-c", CAPPED, tmp_path]
    causes = json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout
    )
    for name, words in expected.items():
        assert words in causes.get(name, "accepted"), name


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        '{"nodes": [{}, {}, {}], '
        '"links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
        "graph [node [id 1] node [id 2] node [id 3] edge [source 1 target 2] "
        "edge [source 2 target 3]]",
        '<graphml><graph><node id="1"/><node id="2"/><node id="3"/>'
        '<edge source="1" target="2"/><edge source="2" target="3"/></graph></graphml>',
    ],
)
@pytest.mark.parametrize(("things", "count"), [("nodes", 3), ("links", 2)])
def test_a_graph_may_reach_a_limit_but_not_pass_it(tmp_path, monkeypatch, text, things, count):
    (path := tmp_path / "graph").write_text(text)
    monkeypatch.setattr(limits, f"MAX_GRAPH_{things.upper()}", count)
    assert read_graph(path).size() == 2
    monkeypatch.setattr(limits, f"MAX_GRAPH_{things.upper()}", count - 1)
    with pytest.raises(InputError, match=f"too many {things}"):
        read_graph(path)


def test_brackets_in_names_are_not_nesting(tmp_path):
    name = '\\"' + "[" * 200
    (path := tmp_path / "graph").write_text(json.dumps({"nodes": [{"id": name}], "edges": []}))
    assert list(read_graph(path)) == [name]


def test_a_packed_file_that_is_measured_first_is_read_whole(tmp_path):
    size = 33 * 2**17 + 1
    pieces = [npy_header((size,)), MEBIBYTE, struct.pack("<d", 7)]
    head, zeros, last = map(gzip.compress, pieces)
    (path := tmp_path / "x.npy.gz").write_bytes(head + zeros * 33 + last)
    assert np.flatnonzero(read_array(path)).tolist() == [size - 1]


def test_running_out_of_memory_names_the_file(tmp_path):
    with pytest.raises(InputError, match=r"big\.csv: the data does not fit in memory"):
        Inputs(tmp_path).read_named(lambda _: np.empty(2**59), "big.csv", "data")
