"""The public `run`: a command and its options from a TOML file."""

import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import g1fit
from g1fit.errors import InputError
from g1fit.io.files import PathName
from g1fit.io.text import decode, read_bytes
from g1fit.pipelines.options import COMMANDS, Option

RECIPE_VERSION = 1
_COMMANDS = [name for name in COMMANDS if name != "run"]
_EXPECTED = {
    "path": "a file name in quotes",
    "text": "a word in quotes or a number",
    "number": "a number",
    "integer": "a whole number",
    "flag": "true or false",
}


def run(recipe: PathName) -> "g1fit.Surface | g1fit.Mesh | g1fit.Basis | g1fit.Report":
    """Run a command with options from a TOML file.

    Args:
        recipe: the file's path; paths in it are relative to its folder

    Returns:
        What the function of the recipe's command returns.

    Raises:
        InputError: for input or options that cannot be used; nothing is written then.

    Example:
        >>> _ = open("check.toml", "w").write('command = "check"\\nmodel = "io/models/version-1.json"')
        >>> g1fit.run("check.toml")["folds"]
        0
    """
    path = Path(recipe)
    try:
        table = tomllib.loads(decode(read_bytes(path), str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is no valid TOML: {error}. Write text in quotes, and Windows paths in 'single quotes'."
        ) from None
    if (version := table.pop("version", RECIPE_VERSION)) != RECIPE_VERSION:
        raise InputError(
            f"{path} is a recipe of version {version}; this g1fit reads version {RECIPE_VERSION}. Upgrade it."
        )
    name = table.pop("command", None)
    if name not in _COMMANDS:
        hint = _suggestion(str(name), _COMMANDS) if name else ""
        raise InputError(f'{path} needs a line such as command = "fit", with one of {", ".join(_COMMANDS)}.{hint}')

    command = COMMANDS[name]
    options = {option.name: option for option in (command.argument, *command.options)}
    spellings = options | {option.keyword: option for option in options.values()}
    keywords: dict[str, Any] = {}
    for key, value in table.items():
        if key not in spellings:
            hint = _suggestion(key, list(options)) or f" Its keys are {', '.join(options)}."
            raise InputError(f"{path}: {name} has no option {key}.{hint}")
        option = spellings[key]
        if option.keyword in keywords:
            raise InputError(f"{path}: {option.name} is given twice; keep one.")
        keywords[option.keyword] = _value(path, option, value)
    if command.argument.keyword not in keywords:
        raise InputError(f'{path}: {name} needs its input; add a line {command.argument.name} = "FILE".')
    return getattr(g1fit, name)(**keywords)


def _suggestion(word: str, known: list[str]) -> str:
    return "".join(f" Did you mean {match}?" for match in get_close_matches(word.lower(), known, n=1))


def _value(path: Path, option: Option, value: Any) -> Any:
    if not option.repeatable:
        return _single(path, option, value)
    several = isinstance(value, list) and (option.kind != "point" or all(isinstance(item, list) for item in value))
    return [_single(path, option, item) for item in (value if several else [value])]


def _single(path: Path, option: Option, value: Any) -> Any:
    if option.kind == "point":
        return _point(path, option, value)
    if value in option.words:
        return value
    fits = {
        "path": type(value) is str,
        "text": not option.words
        and (type(value) in (str, int, float) or _is_numbers(value, 2) or _is_numbers(value, 3)),
        "number": type(value) in (int, float),
        "integer": type(value) is int,
        "flag": type(value) is bool,
    }
    if not fits[option.kind]:
        choices = [f'"{word}"' for word in option.words]
        expected = choices if option.words and option.kind == "text" else [_EXPECTED[option.kind], *choices]
        raise InputError(f"{path}: {option.name} must be {' or '.join(expected)}, not {value!r}.")
    if option.kind == "path":
        return path.parent / value.replace("\\", "/")
    return str(value) if option.kind == "text" and type(value) in (int, float) else value


def _point(path: Path, option: Option, value: Any) -> Any:
    endings = [[word] for word in option.words] or [[]]
    count = option.numbers
    if isinstance(value, list) and _is_numbers(value[:count], count) and value[count:] in endings:
        return value
    example = ", ".join(["0"] * count + [f'"{word}"' for word in option.words[-1:]])
    raise InputError(f"{path}: {option.name} must be a point such as [{example}], for {option.metavar}, not {value!r}.")


def _is_numbers(value: Any, count: int) -> bool:
    return isinstance(value, list) and len(value) == count and all(type(item) in (int, float) for item in value)
