"""Running a lesson's script for the command line."""

from pathlib import Path

from ..errors import InputError
from ..files.user_objects import blame_code, run_file
from .lesson import Lesson, check_free


def run_lesson(script: Path, folder: Path) -> Path:
    """Call the script's `lesson()`, and write the page into the folder under the script's name."""
    page = folder / f"{script.stem}.html"
    check_free(page)
    remedy = "Define lesson() to return a Lesson, as in the copy that `straggler new` makes"
    make = getattr(run_file(script), "lesson", None)
    if not callable(make):
        raise InputError(str(script), "this file has no function lesson()", remedy)
    try:
        lesson = make()
        if isinstance(lesson, Lesson):
            return lesson.save(page)
    except InputError:
        raise
    except Exception as error:
        raise blame_code(script, error) from None
    raise InputError(str(script), f"lesson() returned {type(lesson).__name__}", remedy)
