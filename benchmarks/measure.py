"""Timing whole processes, and printing results."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
G1FIT = str(Path(sys.executable).with_name("g1fit"))
RELEASE_1 = "50f14c98407ae3bd5bf21285412ca26e3def2097"


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    output: str


def run(command: Sequence[str | Path] | str) -> Run:
    """Run a command, or a shell line, to its end. Exit code 3 (tolerance not reached) is a result too."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, shell=isinstance(command, str))
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 3):
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Run(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output.read())


def in_turn(commands: Sequence[Sequence[str | Path] | str], repeats: int, slow: float = float("inf")) -> list[Run]:
    """Each command's median run. Taking turns spreads the machine's moods over all; one of `slow` seconds runs once."""
    runs = [[run(command)] for command in commands]
    for _ in range(repeats - 1):
        for command, done in zip(commands, runs):
            if done[0].seconds < slow:
                done.append(run(command))
    return [sorted(done, key=lambda each: each.seconds)[len(done) // 2] for done in runs]


@contextmanager
def release_1() -> Iterator[list[str] | None]:
    """The command of release 1, unpacked from git and without its extra `fast`; None outside a full clone."""
    archive = subprocess.run(["git", "archive", RELEASE_1, "g1fit"], cwd=Path(__file__).parents[1], capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        if archive.returncode:
            yield None
            return
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        compileall.compile_dir(folder, quiet=1)
        path = f"import sys; sys.path.insert(0, {folder!r}); sys.modules['cvxopt'] = None"
        yield [sys.executable, "-c", f"{path}; from g1fit.cli.main import start; start()"]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
