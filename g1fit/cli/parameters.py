"""The option table as click parameters."""

from typing import Any

import click

from g1fit.pipelines.options import Command, Option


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


def parameters(command: Command) -> list[click.Parameter]:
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
        nargs=2 if option.kind == "point" else 1,
        multiple=option.repeatable,
        metavar=option.metavar or "|".join(option.words),
        help=option.help,
    )


def _type(option: Option) -> click.ParamType:
    if option.kind == "path":
        return click.Path(readable=False)  # only for completion: the library explains what is wrong with a file
    if option.kind == "text":
        return click.Choice(option.words) if option.words else click.STRING
    return click.INT if option.kind == "integer" else _NumberOrWord(option.words)
