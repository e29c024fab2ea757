"""Values at the nodes of a graph, and its edges."""

from pathlib import Path

from ...errors import InputError
from ...notices import warn
from ..formats.delimited import place
from ..formats.named_columns import NODE, SOURCE, TARGET, WEIGHT, Record, read_records
from ..formats.quantities import Measure, factor, read_measures
from .localization import OTHER_ID

_VALUES = [(node, Measure("value", "values measurement reading")) for node in (NODE, OTHER_ID)]
_EDGES = SOURCE, TARGET, WEIGHT
#: What loggers write in place of a reading.
_CODES = {-99, -99.9, -999, -999.9, -9999, -99999, 999, 999.9, 9999, 99999, -32768, 32767, 65535}


def read_measurements(path: Path) -> tuple[dict[str, list[float]], str]:
    """All the values of each id, in the order of the file, and their unit if it is stated."""
    records, unit = _read(path)
    values: dict[str, list[float]] = {}
    for record in records:
        values.setdefault(record.texts[0], []).append(record.numbers[0])
    return values, unit


def read_values(path: Path, unit: str = "") -> dict[str, float]:
    """The one value of each id, converted if it has another unit than this."""
    records, own = _read(path)
    scale = factor(path, own, unit)
    values: dict[str, float] = {}
    for line, (node,), (value,) in records:
        if node in values:
            cause = f"node {node!r} already has a value"
            raise InputError(place(path, line), cause, "Keep one row for each node")
        values[node] = scale * value
    return values


def read_edges(path: Path) -> list[tuple[str, str, float]]:
    """(a, b, weight) for each pair. A pair may be repeated, either way round, with one weight."""
    edges: dict[frozenset[str], tuple[str, str, float]] = {}
    for line, (a, b), numbers in read_records(path, _EDGES):
        weight = numbers[0] if numbers else 1.0
        if a == b:
            cause = f"node {a!r} has an edge to itself"
            raise InputError(place(path, line), cause, "Correct one of the ids, or delete the row")
        if weight <= 0:
            cause = f"the weight {weight:g} is not positive"
            raise InputError(place(path, line, "weight"), cause, "Raise it, or delete the row")
        if edges.setdefault(frozenset((a, b)), (a, b, weight))[2] != weight:
            cause = f"the edge between {a!r} and {b!r} already has another weight"
            raise InputError(place(path, line, "weight"), cause, "Keep one row for each pair")
    return list(edges.values())


def _read(path: Path) -> tuple[list[Record], str]:
    records, unit, _ = read_measures(path, *_VALUES)
    if rest := [value for _, _, (value,) in records if value not in _CODES]:
        low, high = min(rest), max(rest)
        reach = max(3 * (high - low), abs(high) / 2)
        if codes := [r for r in records if not low - reach <= r.numbers[0] <= high + reach]:
            warn(
                place(path, codes[0].line, "value"),
                f"{codes[0].numbers[0]:g} looks like a code for a missing value, as the others lie "
                f"from {low:g} to {high:g}, but it is used as a number",
                f"Delete the rows with such a code ({len(codes)} in all), if that is what it is",
            )
    return records, unit
