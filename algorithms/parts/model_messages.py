"""Sending a function in a message."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...problems import Smooth, Surrogate


class Parcel:
    """A surrogate on its way, which counts as so many `scalars`.

    Nobody changes a surrogate, so a copy of the message shares it and the data behind it.
    """

    __slots__ = ("model", "scalars")

    def __init__(self, model: Surrogate, scalars: int) -> None:
        self.model, self.scalars = model, scalars

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def scalars_held(function: Smooth) -> int:
    """The real numbers in the arrays that a function holds, however deep, closures included.

    A sparse matrix counts its values and their indices. A transpose of an array that is already
    counted is free, and so is what a `cached_property` has worked out.
    """
    seen: dict[Any, Any] = {}
    total, pending = 0, list[Any]([function])
    while pending:
        item = pending.pop()
        is_array = isinstance(item, np.ndarray)
        key = (item.ctypes.data, item.size) if is_array else id(item)
        if key in seen:
            continue
        seen[key] = item
        if is_array:
            total += item.size * (2 if item.dtype.kind == "c" else 1)
        elif isinstance(item, list | tuple):
            pending += item
        elif isinstance(item, Mapping):
            pending += item.values()
        elif hasattr(item, "__self__"):
            pending.append(item.__self__)
        elif hasattr(item, "__closure__"):
            pending += [cell.cell_contents for cell in item.__closure__ or ()]
            pending += item.__defaults__ or ()
        elif isinstance(item, Smooth) or hasattr(item, "nnz"):
            pending += [
                value
                for name, value in vars(item).items()
                if not isinstance(getattr(type(item), name, None), cached_property)
            ]
    return total
