"""What the command prints: the report, warnings and progress."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from g1fit.progress import Advance, listening

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str, error: bool = False) -> None:
    """Print text that may quote a user's file, without letting it steer the terminal."""
    click.echo(_CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text), err=error)


def print_report(report: dict[str, Any], as_json: bool, quiet: bool) -> None:
    from g1fit.io.report import report_lines

    if as_json:
        click.echo(json.dumps(report, indent=1))
    elif not quiet:
        for label, text in report_lines(report | {"warnings": []}):
            say(f"{label:<10} {text}")
    if quiet and report.get("tolerance_met") is False:
        say(f"Warning: the tolerance was not met. {report.get('stop_reason', '')}", error=True)
    for warning in report.get("warnings", ()):
        say(f"Warning: {warning}", error=True)


@contextmanager
def progress_bars(enabled: bool) -> Iterator[None]:
    """Draw the library's tasks on standard error, if that is a terminal."""
    if not (enabled and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5)

    @contextmanager
    def bar(label: str, total: float | None) -> Iterator[Advance]:
        task = bars.add_task(_CONTROL_CHARACTERS.sub(" ", label), total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)

    with bars, listening(bar):
        yield
