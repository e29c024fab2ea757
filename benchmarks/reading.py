"""Time and memory to read each format, at a usual size and at ten times that.

python benchmarks/reading.py     (Linux)
"""

import gc
import gzip
import io
import json
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
from scipy.io import savemat

from straggler.scenarios.readers.data.arrays import read_array
from straggler.scenarios.readers.data.datasets import read_dataset
from straggler.scenarios.readers.data.localization import read_positions, read_ranges
from straggler.scenarios.readers.data.ratings import read_ratings
from straggler.scenarios.readers.networks.delivery import read_ratios
from straggler.scenarios.readers.networks.graphs import read_graph
from straggler.scenarios.readers.networks.latency import read_matrix


def lines(header, row):
    """`row` is formatted with two neighboring ids and a share."""
    return lambda n: header + "".join(row.format(i, i + 1, i % 97 / 97) + "\n" for i in range(n))


def saved(save):
    def content(n):
        save(file := io.BytesIO(), np.random.default_rng(0).random((n // 20, 20)))
        return file.getvalue()

    return content


def market(n):
    banner = f"%%MatrixMarket matrix coordinate real general\n{n} {n} {n}\n"
    return lines(banner, "{1} {1} {2:.5f}")(n)


def square(n):
    side = round(n**0.5)
    return (",".join(["12.5"] * side) + "\n") * side


def sheet(n):
    book = openpyxl.Workbook(write_only=True)
    rows = book.create_sheet()
    rows.append(["a", "b", "range"])
    for i in range(n):
        rows.append([f"n{i}", f"n{i + 1}", 1.5])
    book.save(file := io.BytesIO())
    return file.getvalue()


def graph(write):
    return lambda n: "\n".join(write(nx.cycle_graph(n)))


RANGES = lines("a,b,range\n", "n{0},n{1},{2:.5f}")
PAIRS = "1 " + " ".join(f"{k}:{{2:.4f}}" for k in range(1, 15))
K7 = '{"channels": [11]}\nsrc,dst,channel,pdr\n'
FORMATS = {  # reader, content, usual size and its unit
    "Ranges": (read_ranges, RANGES, 5000, "rows"),
    "Ranges, gzip": (read_ranges, lambda n: gzip.compress(RANGES(n).encode()), 5000, "rows"),
    "Ranges, .xlsx": (read_ranges, sheet, 1000, "rows"),
    "Positions": (read_positions, lines("id;x;y\n", "n{0};{1},5;0,25"), 2000, "rows"),
    "Ratings": (read_ratings, lines("", "{0}::{1}::4::978300760"), 10_000, "rows"),
    "Table, 20 columns": (read_dataset, lines("", "{2:.4f}," * 19 + "1"), 2000, "rows"),
    "LIBSVM, 14 pairs a row": (read_dataset, lines("", PAIRS), 3000, "rows"),
    "Matrix Market": (read_array, market, 10_000, "entries"),
    ".npy": (read_array, saved(np.save), 500_000, "entries"),
    ".npz": (read_array, saved(np.savez), 500_000, "entries"),
    ".mat": (read_array, saved(lambda file, x: savemat(file, {"x": x})), 500_000, "entries"),
    "Latency": (read_matrix, square, 10_000, "entries"),
    "Delivery": (read_ratios, lines("src,dst,pdr\n", "{0},{1},{2:.2f}"), 2000, "rows"),
    "k7": (read_ratios, lines(K7, "{0},{1},11,{2:.2f}"), 5000, "rows"),
    "Edge list": (read_graph, lines("", "{0} {1}"), 5000, "links"),
    "GML": (read_graph, graph(nx.generate_gml), 1000, "links"),
    "GraphML": (read_graph, graph(nx.generate_graphml), 1000, "links"),
    "Node-link JSON": (
        read_graph,
        graph(lambda g: [json.dumps(nx.node_link_data(g))]),
        1000,
        "links",
    ),
}


def write(name, size, path):
    content = FORMATS[name][1](size)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def megabytes(key):
    return int(re.search(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def measure(name, tiny, path):
    """Processor seconds, and the growth of the peak of resident memory."""
    read = FORMATS[name][0]
    read(tiny)  # whatever is loaded on first use
    before, start = megabytes("VmRSS"), time.process_time()
    read(path)
    return time.process_time() - start, megabytes("VmHWM") - before


def apart(function, *arguments):
    """In a process of its own, so that it finds no memory that another has freed."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    gc.freeze()  # the imported modules are no part of the cost
    print("| Format | Usual size | Seconds at 10× | Ratio | MB at 10× | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        tiny, usual, large = (Path(folder, name) for name in ("tiny", "usual", "large"))
        for name, (_, _, size, unit) in FORMATS.items():
            for n, path in (100, tiny), (size, usual), (10 * size, large):
                apart(write, name, n, path)
            (t, m), (t10, m10) = (apart(measure, name, tiny, path) for path in (usual, large))
            figures = f"{t10:.2f} | {t10 / t:.0f} | {m10:.0f} | {m10 / m:.0f}"
            print(f"| {name} | {size:,} {unit} | {figures} |", flush=True)
