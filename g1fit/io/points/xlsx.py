"""Excel workbooks, through openpyxl. A sheet is read as the tab-separated table that it shows."""

import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from g1fit.errors import InputError
from g1fit.io.points.extras import extra_module
from g1fit.io.points.reader import PointFile, ReadOptions
from g1fit.io.points.table.table import open_table
from g1fit.io.text import opened, parsing

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 5 * 10**7
MAX_ROWS = 2**20  # Excel's own
_BLOCK_ROWS = 50_000


def open_xlsx(path: Path, options: ReadOptions) -> PointFile:
    """The sheet that --layer names, else the first that holds points."""
    name = str(path)
    with opened(path) as stream, parsing(name, "XLSX"), warnings.catch_warnings(action="ignore"):
        parts = zipfile.ZipFile(stream).infolist()
        if not any(part.filename.lower() == "xl/workbook.xml" for part in parts):
            raise InputError(f"{name} is a ZIP archive, but no XLSX workbook. Unpack it, or save it as XLSX or CSV.")
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over {MAX_UNPACKED_BYTES // 2**30} GiB. Save the sheet as CSV.")
        openpyxl = extra_module("openpyxl", "xlsx", name)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        chosen = [sheet for sheet in book.worksheets if sheet.title.casefold() == (options.layer or "").casefold()]
        if options.layer and not chosen and len(book.worksheets) > 1:
            raise InputError(f"{name} has no sheet {options.layer}. Give --layer one of: {', '.join(book.sheetnames)}.")
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        tables = {sheet.title: list(_blocks(sheet, name)) for sheet in chosen or visible}

    files, refusals = {}, []
    for title, blocks in tables.items():
        try:
            files[title] = open_table(blocks.__iter__, sum(map(len, blocks)), name, options, sheet=title)
        except InputError as refusal:
            refusals.append((sum(map(len, blocks)), refusal))
    if not files:
        raise max(refusals, key=lambda entry: entry[0])[1] if refusals else InputError(f"{name} has no sheet.")
    title, *others = files
    if not others:
        return files[title]
    warning = f'sheet "{title}" was read, but there are tables in {", ".join(others)} too. Choose with --layer.'
    return replace(files[title], warnings=(*files[title].warnings, warning))


def _blocks(sheet: Any, name: str) -> Iterator[bytes]:
    sheet.reset_dimensions()  # some writers state them wrongly, and rows beyond would be lost
    lines, cells = [], 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(row)) > MAX_CELLS or number > MAX_ROWS:
            raise InputError(f"{name} has over {MAX_CELLS:,} cells or {MAX_ROWS:,} rows. Save the sheet as CSV.")
        lines.append("\t".join(map(_shown, row)) + "\n")
        if len(lines) == _BLOCK_ROWS:
            yield "".join(lines).encode(errors="replace")
            lines = []
    yield "".join(lines).encode(errors="replace")


def _shown(value: Any) -> str:
    if isinstance(value, float) and len(text := repr(value)) - text.find(".") == 4 and "e" not in text:
        return text + "0"  # 1.234 could be taken for a thousand beside text cells with decimal commas
    return "" if value is None else " ".join(str(value).replace('"', "″").split())
