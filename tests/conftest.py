import sys
from collections import namedtuple

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


Outcome = namedtuple("Outcome", "code out err")


@pytest.fixture
def straggler(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder."""
    from straggler.scenarios.cli import main

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["straggler", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return Outcome(end.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return command


@pytest.fixture
def no_report(monkeypatch):
    """Leaves out the drawing, which takes seconds, where the page is not what is tested."""
    monkeypatch.setattr(
        "straggler.scenarios.folders.folder.report_files", lambda *_, **__: {"report.html": b"page"}
    )
