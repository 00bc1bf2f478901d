"""What every command that makes a surface does first and last: check the outputs, then measure and write."""

import inspect
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import g1fit
from g1fit.io.files import PathName
from g1fit.io.model import Deviations, Model, PlateMaterial
from g1fit.pipelines.options import COMMANDS, Option
from g1fit.pipelines.outputs import ExportOptions, check_contours, check_surface_outputs, save
from g1fit.pipelines.reports import completed, quality_report
from g1fit.pipelines.surface import Surface
from g1fit.surface.patches import PatchSet


@dataclass(frozen=True)
class OutputPlan:
    command: str
    command_line: str
    outputs: list[Path]
    options: ExportOptions
    sources: list[Path]
    name: str

    @classmethod
    def planned(cls, command: str, keywords: Mapping[str, Any], inputs: Iterable[object]) -> "OutputPlan":
        """Check a public function's export keywords and output paths, before any long work."""
        options = ExportOptions(**{option.name: keywords[option.name] for option in fields(ExportOptions)})
        outputs, sources = paths(keywords["output"]), [path for source in inputs for path in paths(source)]
        check_surface_outputs(outputs, sources)
        check_contours(outputs, options)
        name = next((path.stem for path in paths(keywords[COMMANDS[command].argument.keyword])), "")
        return cls(command, _command_line(command, keywords), outputs, options, sources, name)

    def finish(
        self,
        patches: PatchSet,
        report: dict[str, Any],
        deviations: Deviations | None = None,
        plate: PlateMaterial | None = None,
    ) -> Surface:
        from g1fit.solve.factorisation import on_one_thread  # `export` uses this module too, and needs no scipy

        with on_one_thread():
            report = completed(self.command, report, quality_report(patches))
        if self.name:
            names = patches.names or ("",) * (patches.topology.components.max() + 1)
            patches = replace(patches, names=tuple(name or self.name for name in names))
        model = Model(patches, report, deviations, plate, self.command_line)
        return Surface(replace(model, report=completed(self.command, report, self.write(model))), self.sources)

    def write(self, model: Model) -> dict[str, Any]:
        """Write the outputs, and return what that adds to the report."""
        return asdict(save(model, self.outputs, self.options)) if self.outputs else {}


def paths(given: object) -> list[Path]:
    """The paths among an argument that may be one, several, or something else such as an array."""
    items = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    return [Path(item) for item in items if isinstance(item, str | os.PathLike)]


def _command_line(command: str, keywords: Mapping[str, Any]) -> str:
    """The command that does what this call does."""
    defaults = inspect.signature(getattr(g1fit, command)).parameters
    table = COMMANDS[command]
    words = ["g1fit", command, *(map(str, paths(keywords[table.argument.keyword])))]
    if len(words) == 2:
        words.append(table.argument.metavar)
    for option in table.options:
        value, default = keywords[option.keyword], defaults[option.keyword].default
        if value is not default and not (isinstance(value, str | int | float) and str(value) == str(default)):
            words += _words(option, value)
    return shlex.join(words)


def _words(option: Option, value: Any) -> list[str]:
    flag = "-o" if option.keyword == "output" else f"--{option.name}"
    if option.kind == "flag":
        return [] if value is False else [flag]
    if option.kind == "point":
        return [word for point in value for word in (flag, *map(_word, point))] if _is_list(value) else []
    values = value if option.repeatable and _is_list(value) else [value]
    return [word for item in values for word in (flag, _word(item) or option.metavar)]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and not any(isinstance(item, float) for item in value)


def _word(value: PathName | Any) -> str:
    """A value as it is typed; nothing for arrays and functions, which have no such form."""
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, list | tuple) and len(value) == 3 and all(isinstance(item, int | float) for item in value):
        return ",".join(map(_word, value))
    return str(value) if isinstance(value, str | int | os.PathLike) else ""
