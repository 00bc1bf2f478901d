"""Output paths: checked before the long work, and written all or not at all."""

import os
import secrets
import stat
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import BinaryIO, TypeAlias

from g1fit.errors import InputError

PathName: TypeAlias = str | os.PathLike[str]
Writer: TypeAlias = Callable[[BinaryIO], None]


def check_outputs(paths: Iterable[PathName], suffixes: Collection[str], inputs: Iterable[object] = ()) -> None:
    """Refuse outputs that cannot or must not be written. Inputs that are no paths are passed over."""
    sources = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    earlier: list[Path] = []
    for path in map(Path, paths):
        _check_suffix(path, suffixes)
        try:
            target = _target(path)
            _check_writable(path, target)
        except (OSError, UnicodeError) as error:
            raise _cannot_write(path, error) from None
        if source := next((source for source in sources if _same_file(source, target)), None):
            raise InputError(f"Writing {path} would overwrite the input {source}; choose another name.")
        if other := next((other for other in earlier if _same_file(other, target)), None):
            raise InputError(f"The outputs {other} and {path} are the same file; name each file once.")
        earlier.append(path)


def write_all(writers: Mapping[Path, Writer]) -> None:
    """Write every file, or leave everything as it was."""
    drafts: dict[Path, Path] = {}
    try:
        for path, write in writers.items():
            try:
                target = _target(path)
                drafts[target] = _beside(target)
                _write_draft(drafts[target], target, write)
            except OSError as error:
                raise _cannot_write(path, error) from None
        _publish(drafts)
    finally:
        _remove(drafts.values())


def _check_suffix(path: Path, suffixes: Collection[str]) -> None:
    suffix = path.suffix.lower()
    if "\0" in str(path):
        raise InputError(f"Cannot write {str(path)!r}: a file name cannot hold a null character.")
    if suffix in suffixes:
        return
    close = get_close_matches(suffix, suffixes, n=1, cutoff=0.7)
    cause = f"{suffix} is no format that this command writes" if suffix else "it has no suffix to pick the format"
    suggestion = f" Did you mean {path.with_suffix(close[0])}?" if close else ""
    raise InputError(f"Cannot write {path}: {cause}.{suggestion} Choose from {' '.join(suffixes)}")


def _check_writable(path: Path, target: Path) -> None:
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}; create it first.")
    with suppress(FileNotFoundError):
        mode = target.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"Cannot write {path}: it is a folder or a device; name an ordinary file.")
        if not (os.access(target, os.W_OK) and mode & 0o222):
            raise InputError(f"Cannot write {path}: the file is read-only; choose another name.")
    # Permission bits say nothing of read-only mounts, full disks, shared folders, locks or forbidden names.
    # So the steps of writing are rehearsed.
    trial = _beside(target)
    try:
        _write_draft(trial, target, lambda stream: stream.writelines([b"\n"]))
        trial.unlink()
    finally:
        _remove([trial])
    try:
        if target.exists():
            target.rename(trial)
        else:
            target.touch(exist_ok=False)
            target.unlink()
    finally:
        if trial.exists():
            trial.rename(target)


def _target(path: Path) -> Path:
    """Where the bytes go: a link stays a link, and the file behind it is replaced."""
    return Path(os.path.realpath(path))


def _same_file(path: Path, target: Path) -> bool:
    try:
        return _target(path) == target or path.samefile(target)
    except (OSError, ValueError):
        return False


def _beside(target: Path) -> Path:
    return target.with_name(f".g1fit-{secrets.token_hex(8)}.tmp")


def _write_draft(draft: Path, target: Path, write: Writer) -> None:
    with draft.open("xb") as stream:
        with suppress(OSError):  # no old file, or a file system without permissions
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        write(stream)
        stream.flush()
        os.fsync(stream.fileno())  # some file systems report a full disk only here


def _publish(drafts: dict[Path, Path]) -> None:
    """Rename the drafts into place. The old files stay reachable until the last one is there."""
    backups = {target: _beside(target) for target in drafts if target.is_file()}
    try:
        for target, draft in drafts.items():
            if target in backups:
                try:
                    backups[target].hardlink_to(target)
                except OSError:  # FAT and some shares have no hard links
                    target.rename(backups[target])
            draft.replace(target)
    except BaseException as error:
        _roll_back(drafts, backups)
        if isinstance(error, OSError):
            raise _cannot_write(target, error) from None
        raise
    _remove(backups.values())


def _roll_back(drafts: dict[Path, Path], backups: dict[Path, Path]) -> None:
    for target, draft in drafts.items():
        with suppress(OSError):
            if target in backups:
                backups[target].replace(target)
                _remove([backups[target]])  # renaming a hard link onto its own file leaves both names
            elif not draft.exists():
                target.unlink()


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _cannot_write(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error)
    return InputError(f"Cannot write {path}: {cause}. No file was changed.")
