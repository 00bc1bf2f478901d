"""The `g1fit` command: each subcommand calls the public function of its name."""

import gc
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import click

import g1fit
from g1fit.cli.display import print_report, progress_bars, say
from g1fit.cli.parameters import GroupedCommand, examples
from g1fit.cli.process import prepare_process
from g1fit.errors import InputError
from g1fit.pipelines.options import COMMANDS

BAD_INPUT, TOLERANCE_MISSED, INTERRUPTED = 2, 3, 130


def _run(name: str, json: bool, quiet: bool, **given: Any) -> int:
    keywords = {key: value for key, value in given.items() if value is not None and value is not False and value != ()}
    with progress_bars(enabled=not quiet):
        result = getattr(g1fit, name)(**keywords)
    report = result if isinstance(result, dict) else result.report
    print_report(report, as_json=json, quiet=quiet)
    if name in ("fit", "convert") and not (report["files"] or json or quiet):
        say("Nothing was written; name a file with -o, such as -o model.step.", error=True)
    return TOLERANCE_MISSED if report.get("tolerance_met") is False else 0


def _completion(context: click.Context, _: click.Parameter, shell: str | None) -> None:
    if shell and not context.resilient_parsing:
        from click.shell_completion import shell_complete

        context.exit(shell_complete(context.command, {}, "g1fit", "_G1FIT_COMPLETE", f"{shell}_source"))


@click.group(
    commands=[GroupedCommand(name, command, partial(_run, name)) for name, command in COMMANDS.items()],
    epilog=examples([COMMANDS["fit"].examples[0], COMMANDS["convert"].examples[0]]),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(g1fit.__version__, message="g1fit %(version)s")
@click.option(
    "--completion",
    type=click.Choice(["bash", "zsh", "fish"]),
    callback=_completion,
    expose_value=False,
    is_eager=True,
    help="Print the script that sets up tab completion in this shell.",
)
def commands() -> None:
    """Turn surveys, quad cages and scans into exactly smooth Bézier patch models."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console may not know a file name's letters
    try:
        return commands.main(arguments, prog_name="g1fit", standalone_mode=False)
    except click.ClickException as error:
        error.show()
    except InputError as error:
        say(f"Error: {error}", error=True)
    except MemoryError:
        say("Error: out of memory; nothing was written. Ask for fewer patches or a larger --chord.", error=True)
    except click.Abort:
        say("Interrupted; no file is half written.", error=True)
        return INTERRUPTED
    return BAD_INPUT


def start() -> None:
    """The whole process."""
    prepare_process()
    code = main()
    gc.freeze()  # spares the search for cycles at exit
    sys.exit(code)
