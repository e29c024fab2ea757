"""No moment of a write loses what was there."""

import itertools
import os
import stat
import sys

from straggler.scenarios.folders.atomic import settle, standing, write_file, write_folder


def test_a_folder_is_whole_at_every_step_of_its_replacement(tmp_path):
    old, new = {"a": b"1", "b": b"2"}, {"a": b"3", "c": b"4"}
    write_folder(path := tmp_path / "run", old)
    seen = []

    def look(frame, event, argument):
        folder = standing(path)
        seen.append(folder and {file.name: file.read_bytes() for file in folder.iterdir()})

    sys.setprofile(look)
    try:
        write_folder(path, new)
    finally:
        sys.setprofile(None)
    assert [state for state, _ in itertools.groupby(seen)] == [old, new]
    assert os.listdir(tmp_path) == ["run"]
    path.rename(tmp_path / ".run.old")
    settle(path)
    assert (os.listdir(tmp_path), (path / "c").read_bytes()) == (["run"], b"4")


def test_each_new_name_is_synced(tmp_path, monkeypatch):
    synced = set()

    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            synced.update(os.listdir(descriptor))

    monkeypatch.setattr(os, "fsync", fsync)
    write_folder(tmp_path / "out" / "runs" / "0001", {"run.json": b""})
    write_file(tmp_path / "out" / "figures" / "a.svg", b"")
    assert synced >= {path.name for path in tmp_path.rglob("*")}
