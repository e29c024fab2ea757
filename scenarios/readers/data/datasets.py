"""Samples with a target each: from files, or bundled with scikit-learn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...errors import InputError, placed, suggest
from ..formats.binary import Variables
from ..formats.delimited import heading_key, place, quote
from ..formats.limits import check_dense, dimensions
from ..formats.numeric_tables import MISSING, Grid
from .arrays import Labeled, finite_numbers, open_data
from .leftovers import warn_of_array, warn_of_table

BUNDLED_DATASETS = ("breast_cancer", "diabetes", "digits", "iris", "wine")

_LABELS = ("label", "labels", "target", "targets", "class")
_TARGET_VARIABLES = (("y", *_LABELS), ("b",))  # in order of precedence
_FEATURE_VARIABLES = (("x", "features", "data"), ("a",))
_NUMBERED_ROWS = 10  # fewer may count up by chance


@dataclass(frozen=True, eq=False)
class Dataset:
    """`features` has a row a sample: a float64 numpy array, or a `scipy.sparse.csr_array`.

    `targets` is a vector of floats or of strings, as the file has them.
    """

    features: Any
    targets: NDArray[Any]


@dataclass(frozen=True)
class _Part:
    """One file, and what it takes to line its columns up with another's."""

    features: Any
    targets: Any = None
    names: Sequence[str] = ()
    libsvm: bool = False


def read_dataset(path: Path, label: str | int | None = None) -> Dataset:
    """`label` is the targets' column (a name, or a number counted from 1) or variable."""
    (part,) = _from_first_index(_read(path, label, labeled=True))
    return Dataset(part.features, part.targets)


def read_features(path: Path, label: str | int | None = None) -> Any:
    """The features alone, from a file that need have no targets. Any it names are left out."""
    (part,) = _from_first_index(_read(path, label, labeled=False))
    return part.features


def read_train_and_test(
    train: Path, test: Path, label: str | int | None = None
) -> tuple[Dataset, Dataset]:
    """Two data sets with the same columns.

    LIBSVM files share one index base, the narrower sparse matrix is padded with zeros, and
    named columns are matched by name.
    """
    parts = _from_first_index(*(_read(path, label, labeled=True) for path in (train, test)))
    first, second = parts
    if first.names and second.names and first.names != second.names:
        second.features[:] = second.features[:, _column_order(train, test, first, second)]
    width = max(part.features.shape[1] for part in parts)
    for part in parts:
        if sparse.issparse(part.features):
            part.features.resize((part.features.shape[0], width))
        elif part.features.shape[1] < width:
            raise InputError(
                str(test),
                f"this file has {second.features.shape[1]} features, "
                f"but {train} has {first.features.shape[1]}",
                "Give both files the same columns",
            )
    return Dataset(first.features, first.targets), Dataset(second.features, second.targets)


def bundled_dataset(name: str) -> Dataset:
    """One of `BUNDLED_DATASETS`, unscaled as scikit-learn loads it. Nothing is downloaded."""
    key = name.casefold().replace("-", "_")
    if key not in BUNDLED_DATASETS:
        raise placed(
            f"data set {quote(name)}",
            f"scikit-learn bundles none of this name; {suggest(key, BUNDLED_DATASETS)}",
        )
    from sklearn import datasets

    features, targets = getattr(datasets, f"load_{key}")(return_X_y=True)
    return Dataset(features.astype(np.float64), targets.astype(np.float64))


def _read(path: Path, label: str | int | None, *, labeled: bool) -> _Part:
    content = open_data(path)
    if isinstance(content, Grid):
        return _from_table(content, label, labeled)
    if isinstance(content, Labeled):
        if label is not None:
            raise InputError(
                str(path),
                f"a LIBSVM file has no column {label!r}: its labels start each line",
                "Leave out `label`",
            )
        return _Part(content.features, content.targets, libsvm=True)
    if len(content.names) == 1:
        return _from_matrix(content, label, labeled)
    return _from_variables(content, label, labeled)


def _from_first_index(*parts: _Part) -> list[_Part]:
    """LIBSVM counts from 1, unless one of the files has an index 0."""
    if any(part.libsvm and (part.features.indices == 0).any() for part in parts):
        return list(parts)
    return [replace(p, features=p.features[:, 1:]) if p.libsvm else p for p in parts]


def _column_order(train: Path, test: Path, first: _Part, second: _Part) -> list[int]:
    ours, theirs = ([name.casefold() for name in part.names] for part in (first, second))
    if ours == theirs:
        return list(range(len(ours)))
    where = {name: i for i, name in enumerate(theirs)}
    if odd := sorted(set(ours) ^ set(theirs)):
        cause = f"only one of this file and {train} has the column {quote(odd[0])}"
    elif len(where) < max(len(ours), len(theirs)):
        cause = f"the columns differ from those of {train}, and some share a name"
    else:
        return [where[name] for name in ours]
    raise InputError(str(test), cause, "Give both files the same columns")


def _named(path: Path, names: Sequence[str], ranks: Sequence[Sequence[str]]) -> int | None:
    for rank in ranks:
        found = [i for i, name in enumerate(names) if heading_key(name) in rank]
        if len(found) > 1:
            raise InputError(
                str(path),
                f"either {quote(names[found[0]])} or {quote(names[found[1]])} could be meant",
                "Rename one, or name the targets with `label`",
            )
        if found:
            return found[0]
    return None


def _from_table(grid: Grid, label: str | int | None, labeled: bool) -> _Part:
    column = _label_column(grid, label, labeled)
    columns = grid.data_columns(column)
    if columns and grid.is_text(columns[0]) and len(columns) > 1:
        raise InputError(
            place(grid.path, grid.rows[0].line, grid.name(columns[0])),
            "this column holds text, which cannot be a feature",
            "Encode it as numbers, name it with `label`, or head it 'id' to have it passed over",
        )
    targets: Any = None
    if column is None or not labeled:
        features = grid.numbers(columns)
    elif grid.is_text(column):
        features, targets = grid.numbers(columns), _text_labels(grid, column)
    else:  # together, since all the cells tell the decimal mark
        numbers = grid.numbers([*columns, column] if columns else [])
        features, targets = numbers[:, :-1].copy(), numbers[:, -1].copy()
    first = features[:, 0]
    counts_up = first[0] in (0, 1) and (first == first[0] + np.arange(len(first))).all()
    if counts_up and len(first) >= _NUMBERED_ROWS and columns[0] == 0 and len(columns) > 1:
        raise InputError(
            place(grid.path, grid.rows[0].line, grid.name(0)),
            "this column numbers the rows, so it may be an id and not a feature",
            "Head it 'id' to have it passed over, or move it to the right to keep it",
        )
    warn_of_table(grid, columns, features)
    if targets is not None and label is None and not grid.names and column == grid.width - 1:
        _doubt_last_column(grid.path, first, targets)
    return _Part(features, targets, [grid.names[i] for i in columns] if grid.names else ())


def _label_column(grid: Grid, label: str | int | None, labeled: bool) -> int | None:
    if label is not None:
        return grid.find(label)
    if not grid.names:
        # Ids are text too, but unlike labels they never repeat.
        repeats = len({row.cells[0] for row in grid.rows}) < len(grid.rows)
        if grid.is_text(0) and repeats:
            return 0
        return grid.width - 1 if labeled or grid.is_text(grid.width - 1) else None
    ranks: list[Sequence[str]] = [(*_LABELS, "y")]
    if "x" in map(heading_key, grid.names):  # then y may well be a coordinate
        ranks = [_LABELS, ("y",)] if labeled else [_LABELS]
    column = _named(grid.path, grid.names, ranks)
    if column is None and labeled:
        raise InputError(
            str(grid.path),
            "no column is called label, target, class or y",
            f"Name the targets with `label`, one of {grid.listing()}",
        )
    return column


def _text_labels(grid: Grid, column: int) -> NDArray[np.str_]:
    for line, cells in grid.rows:
        if MISSING.fullmatch(cells[column]):
            raise InputError(
                place(grid.path, line, grid.name(column)),
                f"{quote(cells[column])} stands for a missing label"
                if cells[column]
                else "the cell is empty",
                "Fill it in, or delete the row",
            )
    labels = [cells[column] for _, cells in grid.rows]
    longest = max(map(len, labels))  # numpy gives each label the room of the longest
    check_dense(place(grid.path, grid.rows[0].line, grid.name(column)), (len(labels), longest), 4)
    return np.array(labels)


def _doubt_last_column(path: Path, first: NDArray[Any], last: NDArray[Any]) -> None:
    """Labels come last by custom, but some data sets put them first."""
    classes, others = len(np.unique(first)), len(np.unique(last))
    like_labels = 2 <= classes <= min(10, len(first) / 2) and (first % 1 == 0).all()
    if like_labels and last.dtype.kind == "f" and not 2 <= others <= classes:
        raise InputError(
            str(path),
            "the targets may be in the last column, or in the first, which looks like classes",
            "Give the number of their column as `label`, counting from 1",
        )


def _from_matrix(content: Variables, label: str | int | None, labeled: bool) -> _Part:
    """One array, read as a table without a header."""
    where = content.place(content.names[0])
    matrix = _matrix(where, content.load(content.names[0]))
    if not sparse.issparse(matrix):
        warn_of_array(where, matrix)
    if label is None and not labeled:
        return _Part(matrix)
    width = matrix.shape[1]
    if width < 2:
        raise InputError(where, "the array has one column", "Save features and targets together")
    if label is None and sparse.issparse(matrix):
        raise InputError(
            where,
            "this is one sparse matrix, with no sign of targets",
            f"If a column holds them, give its number as `label` (the last is {width})",
        )
    number = str(width if label is None else label)
    if not (number.isdecimal() and len(number) < 10 and 1 <= int(number) <= width):
        raise InputError(where, f"there is no column {label!r}", f"Choose among 1 to {width}")
    column = int(number) - 1
    features = matrix[:, np.delete(np.arange(width), column)]
    targets = _vector(where, matrix[:, [column]], matrix.shape[0])
    if label is None:
        _doubt_last_column(content.path, features[:, 0], targets)
    return _Part(features, targets)


def _from_variables(content: Variables, label: str | int | None, labeled: bool) -> _Part:
    names = content.names
    if label is not None:
        content.load(target := str(label))  # refuses an unknown name
    else:
        found = _named(content.path, names, _TARGET_VARIABLES)
        target = "" if found is None else names[found]
    others = [name for name in names if name != target]
    found = 0 if len(others) == 1 else _named(content.path, others, _FEATURE_VARIABLES)
    if found is None or (labeled and not target):
        raise InputError(
            str(content.path),
            f"the {'targets' if labeled and not target else 'features'} could be any of "
            f"the variables {content.listing()}",
            "Save the features as X and the targets as y, or name the targets with `label`",
        )
    features = _matrix(content.place(others[found]), content.load(others[found]))
    if not sparse.issparse(features):
        warn_of_array(content.place(others[found]), features)
    if not labeled:
        return _Part(features)
    return _Part(features, _vector(content.place(target), content.load(target), features.shape[0]))


def _matrix(where: str, array: Any) -> Any:
    array = finite_numbers(where, array)
    if array.ndim != 2:
        raise InputError(
            where,
            f"the array's shape is {dimensions(array.shape)}, but features need two dimensions",
            "Reshape it to have one row a sample",
        )
    if array.dtype.kind == "c":
        raise InputError(where, "the features are complex", "Save real numbers")
    return array


def _vector(where: str, array: Any, rows: int) -> NDArray[Any]:
    if array.shape not in ((rows,), (rows, 1), (1, rows)):
        raise InputError(
            where,
            f"the targets' shape is {dimensions(array.shape)}, but the features have {rows} rows",
            "Give one target a row, and transpose the features if their samples are columns",
        )
    vector = (array.toarray() if sparse.issparse(array) else array).ravel()
    if vector.dtype.kind == "S":
        vector = np.char.decode(vector, "utf-8", "replace")
    if vector.dtype.kind == "U":
        return np.char.strip(vector)  # MATLAB pads text with spaces
    if vector.dtype.kind == "c":
        raise InputError(where, "the targets are complex", "Save real numbers")
    return np.asarray(finite_numbers(where, vector))
