"""The option table as click commands."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from g1fit.pipelines.options import Command, Option

_USAGE_WIDTH = 24


class _NumberOrWord(click.ParamType):
    name = "number"

    def __init__(self, words: tuple[str, ...]) -> None:
        self._words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return value if value in self._words else float(value)
        except ValueError:
            expected = " or ".join(["a number such as 0.5", *self._words])
            self.fail(f"{value!r} is not {expected}.", param, ctx)


class GroupedCommand(click.Command):
    """A command whose help shows its options under the table's headings, in one pair of columns."""

    def __init__(self, name: str, command: Command, callback: Callable[..., int]) -> None:
        super().__init__(
            name,
            callback=callback,
            params=_parameters(command),
            help=f"{command.summary}\n\n{command.argument.metavar}: {command.argument.help}",
            short_help=command.summary,
            epilog=examples(command.examples),
            no_args_is_help=True,
        )
        self._headings = {option.keyword: title for title, group in command.groups.items() for option in group}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                row = record[0].ljust(_USAGE_WIDTH), record[1]
                sections.setdefault(self._headings.get(str(parameter.name), "Messages"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=_USAGE_WIDTH)


def examples(lines: Sequence[str]) -> str:
    # click rewraps every paragraph that does not start with \b.
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _parameters(command: Command) -> list[click.Parameter]:
    argument = command.argument
    return [
        click.Argument(
            [argument.keyword],
            type=_type(argument),
            metavar=argument.metavar + "..." * argument.repeatable,
            nargs=-1 if argument.repeatable else 1,
            required=True,
        ),
        *map(_option, command.options),
        click.Option(["--json"], is_flag=True, help="Print the report as one JSON object."),
        click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."),
    ]


def _option(option: Option) -> click.Option:
    names = [*["-o"] * (option.keyword == "output"), f"--{option.name}", option.keyword]
    if option.kind == "flag":
        return click.Option(names, is_flag=True, help=option.help)
    return click.Option(
        names,
        type=_type(option),
        multiple=option.repeatable,
        metavar=option.metavar or "|".join(option.words),
        help=option.help,
    )


def _type(option: Option) -> click.ParamType:
    if option.kind == "path":
        return click.Path(readable=False)  # only for completion: the library explains what is wrong with a file
    if option.kind == "point":
        return click.Tuple([_NumberOrWord(())] * option.numbers + [click.Choice(option.words)] * bool(option.words))
    if option.kind == "text":
        return click.Choice(option.words) if option.words else click.STRING
    return click.INT if option.kind == "integer" else _NumberOrWord(option.words)
