"""A first pass over JSON, GML and XML, before a library builds a tree of them."""

import re
from collections import Counter
from collections.abc import Iterable
from xml.parsers import expat

import numpy as np

from ...errors import InputError
from .limits import check_nesting


def check_json(place: str, text: str) -> None:
    check_brackets(place, re.sub(r'"(?:[^"\\]|\\.)*+"?', "", text))


def check_brackets(place: str, text: str) -> None:
    """`text` is without its strings and comments."""
    others = bytes(set(range(256)) - set(b"[]{}"))
    steps = text.encode().translate(bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff"), others)
    check_nesting(place, int(np.frombuffer(steps, np.int8).cumsum(dtype=np.int32).max(initial=0)))


def scan_xml(place: str, pieces: Iterable[str | bytes]) -> Counter[str]:
    """How often each tag occurs. Broken XML is left for its reader to report."""
    parser = expat.ParserCreate()
    tags: Counter[str] = Counter()
    depth = 0

    def start(tag: str, _: object) -> None:
        nonlocal depth
        depth += 1
        check_nesting(place, depth)
        tags[tag.rpartition(":")[2]] += 1

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def declaration(*_: object) -> None:
        raise InputError(
            f"{place}, line {parser.CurrentLineNumber}",
            "the file declares an XML entity or attribute, and those can expand without limit",
            "Delete the declaration, and write its text where it is used",
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declaration
    try:
        for piece in pieces:
            parser.Parse(piece)
        parser.Parse(b"", True)
    except expat.ExpatError:
        pass
    return tags
