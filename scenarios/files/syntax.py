"""From a scenario's text to its data, with plain words for what goes wrong in typing it."""

import functools
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..limits import MAX_NESTING, MAX_TEXT
from .inputs import Inputs
from .schema.base import BadKey, Keys

_HEADER = re.compile(r"\s*+(\[\[?)([\w\s.\"'-]++)\]\]?\s*+(#.*)?$")
_ASSIGNMENT = re.compile(r"""((?:[\w\s.-]|"[^"]*+"|'[^']*+')++)=""")
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
_FILE_NAME = re.compile(r"\.[A-Za-z]\w{0,7}(:\w{1,80})?$")
_TOO_DEEP = f"tables and lists are nested more than {MAX_NESTING} deep"
_SLASHES = 'Write paths with /, as in "data/ranges.csv", which works on Windows too'
#: What a line that is not TOML shows around the fault, the cause and the remedy.
_SLIPS = [
    ("[“”„‘’‚«»]", "it has curly quotes", 'Type straight ones, ", in a plain text editor'),
    (r"\\", "a backslash in double quotes starts an escape", _SLASHES),
    (r"[\xa0\u2009\u202f\u200b]", "it has a no-break or invisible space", "Type a plain space"),
    ("[−–—] ?[0-9]", "it has a dash for a minus sign", "Type -"),
    (r"= ?-?\d+,\d", "it has a decimal comma", "Write decimals with a point, as in 0.5"),
    (
        r"[=,\[] ?[\d.]+ ?(%|([mµμu]?s|min|h)\b)",
        "a number with a unit needs quotes",
        'Write it as in "30 ms" or "20%"',
    ),
    (r"= ?(True|False|TRUE|FALSE)\b", "it has capitals in true or false", "Use small letters"),
]


def check_size(path: Path, size: int) -> None:
    if size > MAX_TEXT:
        cause = f"the scenario is larger than the limit of {MAX_TEXT // 10**6} MB"
        raise InputError(str(path), cause, "Keep data and graphs in files that the scenario names")


def loads(text: str) -> dict[str, Any]:
    """`tomllib.loads`, which would take quadratic time on an endless dotted key."""
    if _LONG_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)


def parse(path: Path, text: str) -> dict[str, Any]:
    check_size(path, len(text))
    try:
        return loads(text)
    except RecursionError:
        raise InputError(str(path), _TOO_DEEP, "Flatten them") from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
    cause = cause[:1].lower() + cause[1:200]
    remedy = "Write each key once as key = value, with text in quotes and / in paths"
    if spot := re.match(r"line (\d+), column (\d+)", where):
        line, column = text.split("\n")[int(spot[1]) - 1], int(spot[2])
        near = re.sub(" +", " ", line[max(0, column - 24) : column + 8].partition("#")[0])
        slips = (slip[1:] for slip in _SLIPS if re.search(slip[0], near))
        cause, remedy = next(slips, (cause, remedy))
    place = f"{path}, {where.rstrip(')')}" if where else str(path)
    raise InputError(place, f"this is not valid TOML ({cause})", remedy)


def check_values(value: Any, inputs: Inputs, keys: Keys = ()) -> None:
    """Refuse what is valid TOML, but wrong under any key."""
    if len(keys) > MAX_NESTING:
        raise BadKey(f"{_TOO_DEEP}; flatten them", *keys[:2])
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            check_values(inner, inputs, (*keys, key))
    elif isinstance(value, int) and value.bit_length() > 64:
        raise BadKey("this whole number has more than 64 bits; give a smaller one", *keys)
    elif isinstance(value, str) and _FILE_NAME.search(value):
        if not {"title", "label", "arguments"}.isdisjoint(keys):
            return
        # "data\train.csv" is valid, and holds a tab.
        if re.search("[\b\t\n\f\r]", value):
            raise BadKey(f"a backslash in {value!r} was read as an escape; {_SLASHES}", *keys)
        if "\\" in value and os.sep == "/" and not os.path.exists(inputs.path(value)):
            raise BadKey(f"{value} is a Windows path; {_SLASHES}", *keys)


@functools.lru_cache(maxsize=1)
def lines_of(text: str) -> dict[Keys, int]:
    """The line of each table and key. tomllib keeps none, so this reads the line starts."""
    lines: dict[Keys, int] = {}
    counts: dict[Keys, int] = {}
    table: Keys = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            table = ()
            parts = _split(header[2])
            for depth, part in enumerate(parts, start=1):
                table = (*table, part)
                if header[1] == "[[" and depth == len(parts):
                    counts[table] = counts.get(table, -1) + 1
                if table in counts:
                    table = (*table, counts[table])
            keys = table
        elif assignment := _ASSIGNMENT.match(line):
            keys = (*table, *_split(assignment[1]))
        else:
            continue
        for n in range(1, len(keys) + 1):
            lines.setdefault(keys[:n], number)
    return lines


def _split(dotted: str) -> list[str]:
    parts = re.findall(r""""[^"]*"|'[^']*'|[\w-]+""", dotted)
    return [part.strip("\"'") for part in parts[:MAX_NESTING]]
