import errno
import os
from pathlib import Path

import pytest

from g1fit.errors import InputError
from g1fit.io.files import check_outputs, write_all

SUFFIXES = (".step", ".stl", ".json")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.stl").write_bytes(b"old")
    Path("input.json").write_bytes(b"input")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def new(stream):
    stream.write(b"new")


def test_good_paths_pass_and_leave_no_trace():
    before = contents()
    check_outputs(["old.stl", Path("NEW.STEP"), "x" * 240 + ".stl"], SUFFIXES, ["input.json", "gone.xyz", [[0, 0, 0]]])
    assert contents() == before


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (["part.stpe"], r"Did you mean part\.step\?"),
        (["part"], "no suffix"),
        (["missing/part.stl"], "no folder"),
        (["old.stl/part.stl"], "no folder"),
        (["folder.stl"], "is a folder"),
        (["x" * 300 + ".stl"], "too long"),
        (["a\0.stl"], "null character"),
        (["locked.stl"], "read-only"),
        (["loop.stl"], "Cannot write loop.stl"),
        (["part.stl", "folder.stl/../part.stl"], "the same file"),
        (["input.json"], "overwrite the input"),
        (["soft.json"], "overwrite the input"),
        (["hard.stl"], "overwrite the input"),
        (["here/input.json"], "overwrite the input"),
    ],
)
def test_bad_outputs_are_refused(paths, message):
    Path("folder.stl").mkdir()
    Path("locked.stl").touch(0o444)
    Path("soft.json").symlink_to("input.json")
    Path("loop.stl").symlink_to("loop.stl")
    Path("hard.stl").hardlink_to("input.json")
    Path("here").symlink_to(".")
    with pytest.raises(InputError, match=message):
        check_outputs(paths, SUFFIXES, ["input.json"])


def test_a_folder_that_takes_no_files_is_refused(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(InputError, match=r"part\.stl: Read-only file system"):
        check_outputs(["part.stl"], SUFFIXES)


def test_a_file_that_cannot_be_replaced_is_refused_beforehand(monkeypatch):
    """As is another user's file in a shared folder, or on Windows one that is open in a CAD program."""

    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    before = contents()
    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(InputError, match=r"old\.stl: Operation not permitted"):
        check_outputs(["old.stl"], SUFFIXES)
    assert contents() == before


def test_a_full_disk_is_found_beforehand(monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents()
    monkeypatch.setattr("os.fsync", refuse)
    with pytest.raises(InputError, match="No space left"):
        check_outputs(["part.stl"], SUFFIXES)
    assert contents() == before


def test_new_files_follow_the_umask_and_old_ones_keep_their_mode_and_links():
    Path("old.stl").chmod(0o600)
    Path("link.stl").symlink_to("old.stl")
    before = os.umask(0o027)
    try:
        write_all({Path("link.stl"): new, Path("new.stl"): new})
    finally:
        os.umask(before)
    assert contents() == {"old.stl": b"new", "link.stl": b"new", "new.stl": b"new", "input.json": b"input"}
    assert [Path(name).stat().st_mode & 0o777 for name in ("old.stl", "new.stl")] == [0o600, 0o640]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left on device"), InputError)],
)
def test_a_failure_while_writing_changes_nothing(failure, raised):
    def fail(stream):
        stream.write(b"half")
        raise failure

    before = contents()
    with pytest.raises(raised):
        write_all({Path("old.stl"): new, Path("new.stl"): new, Path("last.stl"): fail})
    assert contents() == before


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("failing", range(3))
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), PermissionError(errno.EACCES, "Open in another program")])
def test_a_failure_while_renaming_brings_the_old_files_back(monkeypatch, hard_links, failing, failure):
    rename, calls = Path.replace, iter(range(100))

    def unreliable(path, target):
        if next(calls) == failing:
            raise failure
        return rename(path, target)

    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    before = contents()
    monkeypatch.setattr(Path, "replace", unreliable)
    if not hard_links:
        monkeypatch.setattr(Path, "hardlink_to", unsupported)
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_all(dict.fromkeys(map(Path, ("old.stl", "new.stl", "input.json")), new))
    assert contents() == before
