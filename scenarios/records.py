"""One run's result as files."""

import dataclasses
import io
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analysis import Result
from ..analysis.tables import to_csv
from ..analysis.wording import as_table


def plain(value: Any) -> Any:
    """`value` as strict JSON can hold it, with null for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if dataclasses.is_dataclass(value):
        return plain(as_table(value))
    return getattr(value, "__qualname__", type(value).__qualname__)


def spelled(value: Any) -> Any:
    """Scenario data with `inf` as text, since there null would lose a setting."""
    if isinstance(value, Mapping):
        return {key: spelled(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [spelled(inner) for inner in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> bytes:
    return (json.dumps(plain(value), indent=2, allow_nan=False) + "\n").encode()


def files_of(result: Result) -> dict[str, bytes]:
    """The history and the solution, by file name."""
    history = to_csv(result.history.columns, result.history.itertuples(index=False))
    x = result.solution
    arrays: dict[str, Any] = result.layout.unpack(x)
    if result.layout.kind == "positions":
        rows = zip(result.layout.arrays["ids"].tolist(), *x.T.tolist(), strict=True)
        solution = {"solution.csv": to_csv(["id", *"xyz"[: x.shape[1]]], rows)}
    elif "x" in arrays and x.ndim == 1 and not np.iscomplexobj(x):
        solution = {"solution.csv": to_csv(["index", "value"], enumerate(x.tolist()))}
    else:
        packed = io.BytesIO()
        np.savez_compressed(packed, **arrays)
        solution = {"solution.npz": packed.getvalue()}
    return {"history.csv": history, **solution}


def summary_of(result: Result) -> dict[str, Any]:
    keys = (
        "solver label seed settings parameters status message warnings time updates objective "
        "stationarity disagreement metrics messages audit fingerprint"
    )
    return {key: getattr(result, key) for key in keys.split()} | {
        "settings": spelled(result.named_settings),
        "messages": dataclasses.asdict(result.messages),
    }
