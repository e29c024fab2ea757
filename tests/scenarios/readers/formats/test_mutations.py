"""A damaged file gives a value or an InputError: no other exception, warning or hang."""

import faulthandler
import gzip
import io
import json
import random
import re
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest
from scipy import sparse
from scipy.io import savemat

from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.data.arrays import read_array
from straggler.scenarios.readers.data.datasets import read_dataset, read_features
from straggler.scenarios.readers.data.field import read_edges, read_values
from straggler.scenarios.readers.data.localization import read_positions, read_ranges
from straggler.scenarios.readers.data.ratings import read_ratings
from straggler.scenarios.readers.networks.delivery import read_ratios
from straggler.scenarios.readers.networks.graphs import read_graph
from straggler.scenarios.readers.networks.latency import read_matrix

PIECES = [
    *(piece.encode() for piece in "\n\r\t ,;|:\"'#%{}[]<>&\\-+.0e\0é−²٣\u200b\xa0\u2028\ufeff"),
    *b"nan inf 1e308 -1e308 1e999 1e-400 -1 1,234 null true [] {} :: qid: sep=; &#xD800;".split(),
    *b'id label source "" \\ud800 \xff \xff\xff\xff\x7f 4294967296'.split(),
    b"9" * 400,
    b"9" * 5000,
]
MATRIX = np.array([[1.5, 0, 1], [0, -2, 0], [4, 0, 1]])
GRAPH = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "Évry")])
GRAPH.add_node("a", Longitude=8.5, Latitude=47)


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def sheet(file):
    book = openpyxl.Workbook()
    for row in ["a", "b", "range"], ["x", 7, 1.5], [7, "y", 2]:
        book.active.append(row)
    book.save(file)


DATA = read_array, read_dataset, read_features
MARKET = "%%MatrixMarket matrix "
FILES = {
    "ranges": ([read_ranges], 'Hall\na,b,range,weight,note\nx,007,1.5,1,"a, b"\n007,x,2,3,\n'),
    "positions": ([read_positions], "id;x;y;z\nÉvry;1,5;2;0\nNA;3;-4e2;1\n".encode("utf-16")),
    "values": ([read_values], "# id value\nx 1\ny 2.5\n"),
    "field edges": ([read_edges], "a\tb\tw\nx\ty\t1\ny\tz\t2\n"),
    "ratings": ([read_ratings], "userId,movieId,rating\n1,2,3.5\n1,3,4\n"),
    "ratings.dat": ([read_ratings], "1::2::3.5::978300760\n1::3::4::978300761\n"),
    "latency": ([read_matrix], "Ping\n,a,b\na,-,1.5\nb,2,0\n"),
    "bare latency": ([read_matrix], "0 1 2\n1 0 3\n2 3 0\n"),
    "delivery": ([read_ratios], "src,dst,channel,pdr\n0,1,11,0.5\n1,0,12,1\n"),
    "k7": ([read_ratios], '{"channels": [11]}\nsrc,dst,channel,pdr\n0,1,11,0.5\n1,0,"[11]",1\n'),
    "edges": ([read_graph], "# links\n1 2 0.5 {}\n2 3 1 # slow\n3 1 2\n"),
    "headed edges": ([read_graph], 'Links\nsource,target\nx,"y z"\nx,w\n'),
    "gml": ([read_graph], "\n".join(nx.generate_gml(GRAPH))),
    "graphml": ([read_graph], "\n".join(nx.generate_graphml(GRAPH))),
    "json": ([read_graph], json.dumps(nx.node_link_data(GRAPH))),
    "table": (DATA, "id,u,v,label\np,1,2.5,0\nq,3,4,1\n"),
    "bare table": (DATA, "1 2.5 0\n3 4 1\n"),
    "words": (DATA[1:], ",0,1,class\n0,1.5,2,cat\n1,3,4,dog\n"),
    "libsvm": (DATA[1:], "+1 qid:1 3:0.5 1:2 # first\n-1 2:1e-3\n"),
    "coordinate": (DATA[:1], MARKET + "coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 2 3\n"),
    "dense": (DATA, MARKET + "array real symmetric\n% c\n2 2\n1\n2\n3\n"),
    "gzip": (DATA, gzip.compress(b"1,2\n3,4\n", mtime=0)),
    "npy": (DATA, saved(lambda file: np.save(file, MATRIX))),
    "npz": (DATA[::2], saved(lambda file: sparse.save_npz(file, sparse.csr_array(MATRIX)))),
    "mat": (DATA[::2], saved(lambda file: savemat(file, {"X": sparse.csc_array(MATRIX)}))),
    "packed mat": (DATA, saved(lambda file: savemat(file, {"X": MATRIX}, do_compression=True))),
    "xlsx": ([read_ranges], saved(sheet)),
}


def mutated(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:  # inside, or the checksum would catch it
        with (
            zipfile.ZipFile(io.BytesIO(data)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            chosen = rng.choice(
                [name for name in old.namelist() if re.search("^xl/[sw]|npy", name)]
            )
            for name in old.namelist():
                new.writestr(
                    name, mutated(old.read(name), rng) if name == chosen else old.read(name)
                )
        return out.getvalue()
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        parts = re.findall(rng.choice([rb"(?s).", rb"[\w.]+|\W", rb".*\n|.+"]), data) or [b""]
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        edits = [b"", parts[i] * 2, parts[j], rng.randbytes(1), parts[i] + rng.choice(PIECES)]
        parts[i] = rng.choice([*edits, rng.choice(PIECES), rng.choice(PIECES)])
        data = b"".join(parts[: j + 1] if rng.random() < 0.05 else parts)
    return data


@pytest.mark.parametrize("rounds", [25, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", FILES)
def test_a_mutated_file_gives_a_value_or_an_input_error(tmp_path, kind, rounds):
    readers, content = FILES[kind]
    data = content.encode() if isinstance(content, str) else content
    data = re.sub(rb"Created on: [\w :]{24}", b" " * 36, data)  # the time in a .mat file
    (path := tmp_path / "file").write_bytes(data)
    for read in readers:
        read(path)
    rng, refused = random.Random(kind), 0
    faulthandler.dump_traceback_later(300, exit=True, file=2)
    try:
        for _ in range(rounds // 5 if kind == "xlsx" else rounds):
            path.write_bytes(damaged := mutated(data, rng))
            try:
                rng.choice(readers)(path)
            except InputError:
                refused += 1
            except Exception as error:
                error.add_note(f"The file: {damaged[:600]!r}")
                raise
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert refused
