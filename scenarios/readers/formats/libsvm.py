"""LIBSVM (SVMlight) files: on each line a label, then `index:value` pairs.

scikit-learn's reader is not used: it refuses unsorted indices, accepts NaN and names no line.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...errors import InputError
from .delimited import Cell, parse_numbers, place, plain_numbers, quote
from .limits import check_sparse
from .text import extension

_SIGN = re.compile(
    r"^[^\S\n]*(?:[-+−]?[0-9.][0-9.,]*(?:[eE][-+]?[0-9]+)?|[A-Za-z]+)[^\S\n]+"
    r"(?:qid:|[0-9]+:[^\s:;]*(?:\s|$))",
    re.MULTILINE,
)
_PAIR = re.compile(r"[0-9]{1,15}:[^\s:]+")
_LINE = re.compile(rf"\s*([^\s:]+)(?:\s+qid:[^\s:]+)?((?:\s+{_PAIR.pattern})*+)\s*")


def is_libsvm(path: Path, text: str) -> bool:
    named = extension(path) in (".svm", ".libsvm", ".svmlight")
    return named or bool(_SIGN.search(text[:100_000]))


def parse_libsvm(path: Path, text: str) -> tuple[Any, NDArray[np.float64]]:
    """The features and the labels. Column k holds index k, whatever the file counts from."""
    lines, labels, counts = [], [], []
    words: list[str] = []
    for number, line in enumerate(re.sub("#.*", "", text).split("\n"), start=1):
        if match := _LINE.fullmatch(line):
            lines.append(number)
            labels.append(match[1])
            counts.append(match[2].count(":"))
            words += match[2].replace(":", " ").split()
        elif line.strip():
            raise _malformed(place(path, number), line.split())
    if not words:
        raise InputError(
            str(path), "the file has no index:value pairs", "Write lines such as +1 3:0.5 7:1"
        )
    rows = np.repeat(np.arange(len(lines), dtype=np.int32), counts)
    indices = np.fromiter(map(int, words[::2]), np.int64, len(rows))
    shape = (len(lines), int(indices.max()) + 1)
    check_sparse(place(path, lines[rows[indices.argmax()]]), (shape[0], shape[1] - 1))

    targets, values = plain_numbers(labels), plain_numbers(words[1::2])
    if targets is None:
        cells = [Cell(line, "label", label) for line, label in zip(lines, labels, strict=True)]
        if several := next((cell for cell in cells if "," in cell.text), None):
            raise InputError(
                place(path, several.line),
                f"{quote(several.text)} is several labels, or has a decimal comma",
                "Give each row one label, with a decimal point",
            )
        targets = np.array(parse_numbers(path, cells, " "))
    if values is None:
        cells = [Cell(lines[row], *words[2 * k : 2 * k + 2]) for k, row in enumerate(rows)]
        values = np.array(parse_numbers(path, cells, " "))

    features = sparse.csr_array((values, (rows, indices.astype(np.int32))), shape=shape)
    if features.nnz < len(values):  # scipy has added up the repeats
        row = int((np.diff(features.indptr) != counts).argmax())
        raise InputError(
            place(path, lines[row]),
            f"index {_repeated(indices[rows == row])} appears more than once",
            "Give each index once in a row",
        )
    return features, targets


def _repeated(indices: NDArray[np.int64]) -> int:
    distinct, counts = np.unique(indices, return_counts=True)
    return int(distinct[counts.argmax()])


def _malformed(where: str, words: list[str]) -> InputError:
    remedy = "Write a label and then index:value pairs, such as +1 3:0.5 7:1"
    if ":" in words[0]:
        return InputError(where, "the line has no label", remedy)
    pairs = words[2:] if re.fullmatch("qid:[^:]+", words[1]) else words[1:]
    wrong = next(word for word in pairs if not _PAIR.fullmatch(word))
    return InputError(where, f"{quote(wrong)} is not an index:value pair", remedy)
