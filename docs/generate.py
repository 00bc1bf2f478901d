"""Write what follows from the option table and the report's keys: the command reference and two schemas."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired, Required, get_args, get_origin, is_typeddict

from g1fit.io.report_keys import Report
from g1fit.pipelines.options import COMMANDS, EXPORT, Option
from g1fit.pipelines.recipe import RECIPE_VERSION

ROOT = Path(__file__).resolve().parents[1]
_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_JSON_TYPES = {str: "string", int: "integer", float: "number", bool: "boolean", type(None): "null"}
MARK = "<!-- The rest of this page is written by docs/generate.py. -->\n"


def command_reference() -> str:
    lines = [(ROOT / "docs/commands.md").read_text(encoding="utf-8").split(MARK)[0] + MARK]
    for name, command in COMMANDS.items():
        argument = command.argument.metavar + "..." * command.argument.repeatable
        lines += [f"## `g1fit {name} {argument}`\n", f"{command.summary} `{argument}`: {command.argument.help}\n"]
        lines += ["```sh", *command.examples, "```\n"]
        lines += _tables({title: group for title, group in command.groups.items() if title not in EXPORT})
        if EXPORT.keys() <= command.groups.keys():
            lines.append("It also takes the [options for writing a surface](#writing-a-surface).\n")
    return "\n".join([*lines, "## Writing a surface\n", *_tables(EXPORT)])


def _tables(groups: dict[str, tuple[Option, ...]]) -> list[str]:
    def row(option: Option) -> str:
        flag = "-o" if option.keyword == "output" else f"--{option.name}"
        usage = f"{flag} {option.metavar or '|'.join(option.words)}".strip().replace("|", r"\|")
        return f"| `{usage}` | {option.help} |"

    tables = ([f"| {title} | Meaning |", "| --- | --- |", *map(row, group), ""] for title, group in groups.items())
    return [line for table in tables for line in table]


def recipe_schema() -> str:
    commands = {name: command for name, command in COMMANDS.items() if name != "run"}
    cases = []
    for name, command in commands.items():
        options = (command.argument, *command.options)
        keys = {key: _value_schema(option) for option in options for key in (option.name, option.keyword)}
        rules = {
            "properties": {"command": True, "version": True, **keys},
            "required": [command.argument.name],
            "additionalProperties": False,
        }
        cases.append({"if": {"properties": {"command": {"const": name}}}, "then": rules})
    schema = {
        "$schema": _DIALECT,
        "title": "g1fit recipe",
        "type": "object",
        "required": ["command"],
        "properties": {"command": {"enum": list(commands)}, "version": {"const": RECIPE_VERSION}},
        "allOf": cases,
    }
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def _value_schema(option: Option) -> dict[str, Any]:
    def numbers(count: int) -> dict[str, Any]:
        return {"type": "array", "items": {"type": "number"}, "minItems": count, "maxItems": count}

    words = {"enum": list(option.words)}
    forms: list[dict[str, Any]] = {
        "path": [{"type": "string"}],
        "text": [] if option.words else [{"type": ["string", "number"]}],
        "number": [{"type": "number"}],
        "integer": [{"type": "integer"}],
        "flag": [{"type": "boolean"}],
        "point": [numbers(option.numbers)],
    }[option.kind]
    if option.kind == "point" and option.words:
        forms = [numbers(option.numbers + 1) | {"prefixItems": [{"type": "number"}] * option.numbers, "items": words}]
    elif option.words:
        forms.append(words)
    forms += [numbers(3)] * (option.keyword == "origin")
    forms += [numbers(2)] * (option.keyword == "spacing")
    single = forms[0] if len(forms) == 1 else {"anyOf": forms}
    schema = {"anyOf": [single, {"type": "array", "items": single}]} if option.repeatable else single
    return {"description": option.help, **schema}


def report_schema() -> str:
    head = {"$schema": _DIALECT, "title": "g1fit report", "description": Report.__doc__}
    return json.dumps(head | _type_schema(Report), indent=1, ensure_ascii=False) + "\n"


def _type_schema(hint: Any) -> dict[str, Any]:
    origin, parts = get_origin(hint), get_args(hint)
    if is_typeddict(hint):
        keys = {key: _type_schema(value) for key, value in hint.__annotations__.items()}
        return {"type": "object", "required": sorted(hint.__required_keys__), "properties": keys}
    if origin in (Required, NotRequired):
        return _type_schema(parts[0])
    if origin is Annotated:
        return _type_schema(parts[0]) | {"description": parts[1]}
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is list:
        return {"type": "array", "items": _type_schema(parts[0])}
    return {"type": [_JSON_TYPES[part] for part in parts] if parts else _JSON_TYPES[hint]}


PAGES = {
    "docs/commands.md": command_reference,
    "io/report.schema.json": report_schema,
    "io/recipe.schema.json": recipe_schema,
}

if __name__ == "__main__":
    for name, text in PAGES.items():
        (ROOT / name).write_text(text(), encoding="utf-8")
