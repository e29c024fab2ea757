"""A sheet of an .xlsx workbook as tab-separated text, with a line for each row."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import datetime
from functools import partial
from itertools import repeat
from typing import Any

from ...errors import InputError
from .limits import MAX_SHEET_CELLS, MAX_SHEET_ROWS, check_count, check_unpacked
from .nesting import scan_xml
from .packed import CHUNK, decoding, open_zip

_BOOK = "xl/workbook.xml"


def sheet_text(place: str, data: bytes, name: str | None) -> str:
    """The sheet with this name, or else the only visible one that is not empty."""
    with decoding(place), ExitStack() as stack:
        formulas, uncalculated = _survey(place, data)
        import openpyxl

        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and other decoration

        def load(*, values: bool) -> Any:
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=values, keep_links=False
            )
            return stack.enter_context(closing(book))

        sheet = _choose(place, load(values=True).worksheets, name)
        written = _rows(place, load(values=False)[sheet.title]) if formulas else repeat(())
        rows, size = [], 0
        for cells, sources in zip(_rows(place, sheet), written, strict=False):
            for cell, source in zip(cells, sources, strict=False):
                if source.data_type == "f":
                    _check_result(place, cell, uncalculated)
            texts = ["" if cell.value is None else _text(place, cell) for cell in cells]
            rows.append("\t".join(texts).rstrip("\t"))
            size += len(rows[-1])  # cells can share one long string
            check_unpacked(place, size)
    if not any(rows):
        raise InputError(place, "the sheet is empty", "Add the data, or name another sheet")
    tabs = max(row.count("\t") for row in rows)
    check_count(place, sum(map(bool, rows)) * (tabs + 1), MAX_SHEET_CELLS, "cells")
    return "\n".join(row and row + "\t" * (tabs - row.count("\t")) for row in rows)


def _survey(place: str, data: bytes) -> tuple[bool, bool]:
    """Whether there are formulas, and whether their results are marked as still to be found."""
    archive = open_zip(place, data)
    if _BOOK not in archive.namelist():
        cause = "this is a zip archive, but no .xlsx workbook"
        raise InputError(place, cause, "Unpack it, or save it as .xlsx or as CSV UTF-8")
    formulas = False
    for member in archive.infolist():
        with archive.open(member) as file:
            tags = scan_xml(place, iter(partial(file.read, 16 * CHUNK), b""))
        check_count(place, tags["c"], MAX_SHEET_CELLS, "cells")
        formulas = formulas or "f" in tags
    return formulas, bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(_BOOK)))


def _choose(place: str, sheets: list[Any], name: str | None) -> Any:
    if name is None:
        found = [
            sheet
            for sheet in sheets
            if sheet.sheet_state == "visible"
            and any(cell.value is not None for row in _rows(place, sheet) for cell in row)
        ] or sheets[:1]
    else:
        found = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if len(found) == 1:
        return found[0]
    titles = [sheet.title for sheet in found or sheets]
    raise InputError(
        place,
        ("the workbook has several sheets: " if found else f"there is no sheet {name!r} among ")
        + ", ".join(map(repr, titles[:20])),
        f"Name one after the file, as in book.xlsx#{titles[0]}",
    )


def _rows(place: str, sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # programs declare them wrongly, and openpyxl would drop the rest
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        cells += len(row)
        check_count(place, number, MAX_SHEET_ROWS, "rows")
        check_count(place, cells, MAX_SHEET_CELLS, "cells")
        yield row


def _check_result(place: str, cell: Any, uncalculated: bool) -> None:
    """Programs that write formulas without working them out store nothing, or a 0."""
    if (cell.value is None and cell.data_type != "str") or (uncalculated and cell.value == 0):
        raise InputError(
            f"{place}, cell {cell.coordinate}",
            "the formula has no saved result",
            "Open the workbook in a spreadsheet, recalculate and save it, or write the value",
        )


def _text(place: str, cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        where = f"{place}, cell {cell.coordinate}"
        raise InputError(where, f"the cell holds the error {value}", "Correct it, or clear it")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if value % 1 != 0 or abs(value) >= 1e16:
            return repr(value)
        shown = cell.number_format  # 000 shows 7 as 007
        return f"{int(value):0{1 if shown.strip('0') else len(shown[:20])}d}"
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    text = " ".join(str(value).split())
    if '"' in text or re.match(r"[#%]+[^#%\s]", text):  # an id such as #1 starts no comment
        return '"' + text.replace('"', '""') + '"'
    return text
