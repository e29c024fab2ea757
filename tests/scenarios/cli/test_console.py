"""No terminal, however poor, costs a command its work."""

import io
import os
import sys
from pathlib import Path

import pytest

from straggler.scenarios.cli import main
from support import write

pytestmark = pytest.mark.usefixtures("no_report")

SCENARIO = """
format = 1
problem = { kind = "field", agents = 3 }
solver = [{ name = "sync-admm", label = "ρ = 1" }]
stop.max_time = 0.02
"""
COMMANDS = [
    ("run ρ.toml --out ρ", 0),
    ("check ρ.toml", 0),
    ("verify ρ", 0),
    ("report ρ", 0),
    ("margin ρ.toml --vary loss --low 0 --seeds 1", 0),
    ("new lasso ρρ.toml", 0),
    ("run ρρρ", 2),
]


@pytest.fixture
def code_with(straggler, monkeypatch):
    def code(command, stream):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["straggler", *command.split()])
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            with pytest.raises(SystemExit) as end:
                main()
        return end.value.code

    write("ρ.toml", SCENARIO)
    return code


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_letter_that_the_terminal_lacks_is_escaped(code_with, encoding):
    for command, code in COMMANDS:
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        assert code_with(command, stream) == code
        assert (b"\\u03c1" in stream.buffer.getvalue()) == (command != "verify ρ")


def test_a_closed_pipe_changes_nothing_else(code_with):
    for command, code in COMMANDS:
        reading, writing = os.pipe()
        os.close(reading)
        with open(writing, "w", buffering=1, encoding="utf-8") as stream:
            assert code_with(command, stream) == code
        assert Path("ρ/report.html").exists()
    assert code_with("run ρ.toml", None) == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_output_that_is_lost_to_a_full_disk_is_an_error(code_with):
    with open("/dev/full", "w", encoding="utf-8") as stream:
        assert code_with("run ρ.toml --out out", stream) == 1
    assert Path("out/report.html").exists()
