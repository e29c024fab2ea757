"""A lesson, and how its page gets to disk."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..folders.atomic import write_file
from .content import Content

#: A file that starts like this is a lesson's page, which a later run may replace.
OPENING = "<!DOCTYPE html>\n<!-- A straggler lesson. Running it again replaces this file. -->\n"


@dataclass(frozen=True, kw_only=True, eq=False)
class Lesson(Content):
    """The content of a lesson's page.

    In the texts, a blank line ends a paragraph, an indented paragraph is a formula, and backticks
    enclose code. Nothing else is markup.

    question: a title line, then the paragraphs that set the scene.
    actors: the functions to show, beside the upper-case constants of the first one's file.
    runs, watch: one or two recorded runs by label, and what to look for in their replay.
    chart, target: the heading of the replay's chart of published values, and a level to mark on it.
    theory: where the prediction comes from.
    x, y, log: the names of the plot's axes, and which of them are logarithmic.
    at, predicted, measured: the values of x, and for each named series a value of y at each.
    exercises: things to try.
    """

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the page, which needs no other file. Only another lesson's page is replaced."""
        from .page import render

        target = Path(path)
        check_free(target)
        page = (OPENING + render(self)).encode("utf-8", "backslashreplace")
        try:
            write_file(target, page)
        except OSError as error:
            cause = f"the page cannot be written ({error.strerror})"
            raise InputError(str(target), cause, "Choose another place") from None
        return target


def check_free(path: Path) -> None:
    """Refuse a place that holds anything but a lesson's page."""
    if not os.path.lexists(path):
        return
    if path.is_file() and not path.is_symlink() and os.access(path, os.R_OK):
        with path.open("rb") as file:
            if file.read(len(OPENING)) == OPENING.encode():
                return
    cause = "this exists already, and is not a lesson's page"
    raise InputError(str(path), cause, "Move it away, or choose another place")
