"""Workbooks (XLSX, XLSB, XLS, ODS), through python-calamine. A sheet is read as the table that it shows."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from g1fit.errors import InputError
from g1fit.io.layers import UnknownLayer
from g1fit.io.points.extras import extra_module
from g1fit.io.points.reader import PointFile, ReadOptions
from g1fit.io.points.table.table import open_table
from g1fit.io.text import limited_size, opened, parsing

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 5 * 10**7  # in the rectangle around a sheet's filled cells, which the library holds whole
_BLOCK_ROWS = 50_000
_BOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})([0-9]+)["'][^>]*+(?<!/)>""")


def open_workbook(path: Path, options: ReadOptions) -> PointFile:
    """The sheet that --layer names, else the first that holds points."""
    name, files, refusals = str(path), {}, []
    for title, blocks in read_sheets(path, options.layer).items():
        try:
            files[title] = open_table(blocks.__iter__, sum(map(len, blocks)), name, options, sheet=title)
        except InputError as refusal:
            refusals.append((sum(map(len, blocks)), refusal))
    if not files:
        raise max(refusals, key=lambda entry: entry[0])[1]
    title, *others = files
    file = replace(files[title], options_used=(*files[title].options_used, "layer"))
    warning = f'sheet "{title}" was read, but there are tables in {", ".join(others)} too. Choose with --layer.'
    return replace(file, warnings=(*file.warnings, warning)) if others else file


def read_sheets(path: Path, layer: str | None) -> dict[str, list[bytes]]:
    """The sheet that `layer` names, else all visible ones, each as blocks of lines with tabs between the cells."""
    name = str(path)
    with opened(path) as stream, parsing(name, "a workbook"):
        limited_size(path, MAX_UNPACKED_BYTES)
        if stream.read(2) == b"PK":
            _check_archive(stream, name)
        calamine = extra_module("python_calamine", "xlsx", name)
        stream.seek(0)
        try:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        except calamine.PasswordError:
            raise InputError(f"{name} is protected by a password. Save it without one, or as CSV.") from None
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        chosen = [sheet for sheet in sheets if sheet.name.casefold() == (layer or "").casefold()]
        if layer and not chosen and len(sheets) > 1:
            raise UnknownLayer(f"{name} has no sheet {layer}. Give --layer one of: {', '.join(book.sheet_names)}.")
        chosen = chosen or [sheet for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
        if not chosen:
            raise InputError(f"{name} has no sheet.")
        return {sheet.name: list(_blocks(book.get_sheet_by_name(sheet.name), name)) for sheet in chosen}


def _check_archive(stream: BinaryIO, name: str) -> None:
    """The library ends the process when it runs out of memory, which two cells in opposite corners can cause."""
    archive = zipfile.ZipFile(stream)
    parts = archive.infolist()
    if not any(part.filename.lower() in _BOOK_PARTS for part in parts):
        raise InputError(f"{name} is a ZIP archive, but no XLSX workbook. Unpack it, or save it as XLSX or CSV.")
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to over {MAX_UNPACKED_BYTES // 2**30} GiB. Save the sheet as CSV.")
    for part in parts:
        if part.filename.lower().endswith(".xml") and (cells := _FILLED_CELL.findall(archive.read(part))):
            letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
            _check_size(max(int(row) for _, row in cells), columns, name)


def _check_size(rows: int, columns: int, name: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{name} has a sheet that spans over {MAX_CELLS:,} cells. Save the table alone, or as CSV.")


def _blocks(sheet: Any, name: str) -> Iterator[bytes]:
    last_row, last_column = sheet.end or (0, 0)
    _check_size(last_row + 1, last_column + 1, name)
    # Empty rows and columns at the start stay, so that messages and --columns count as the sheet does.
    rows = sheet.to_python(skip_empty_area=False)
    for start in range(0, len(rows), _BLOCK_ROWS):
        lines = ("\t".join(map(_shown, row)) + "\n" for row in rows[start : start + _BLOCK_ROWS])
        yield "".join(lines).encode(errors="replace")


def _shown(value: Any) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).replace('"', "″").split())
    text = repr(value).removesuffix(".0")
    # 1.234 could be taken for a thousand beside text cells with decimal commas.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
