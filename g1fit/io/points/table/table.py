"""A text table as a point file: XYZ, CSV, survey exports, PTS and bare matrices."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from g1fit.errors import InputError
from g1fit.io.points.reader import Findings, PointChunk, PointFile, ReadOptions
from g1fit.io.points.table.columns import Columns, choose_columns, in_words
from g1fit.io.points.table.fields import SEPARATORS
from g1fit.io.points.table.header import recognise
from g1fit.io.points.table.labelled import as_table, coordinate_labels
from g1fit.io.points.table.matrix import open_text_matrix, refuse_matrix
from g1fit.io.points.table.numerals import number_styles
from g1fit.io.points.table.probe_maps import open_probe_map
from g1fit.io.points.table.rows import COUNT, RowReader
from g1fit.io.points.table.sample import SAMPLE_BYTES, Sample, take_sample
from g1fit.io.text import decode_narrow, file_size, line_blocks

_REMARKS = re.compile(rb"(?:[ \t]*+(?:[#%!/][^\n]*+)?\n)*+")


def open_text_table(path: Path, options: ReadOptions) -> PointFile:
    return open_table(lambda: line_blocks(path), file_size(path), str(path), options)


def open_table(
    blocks: Callable[[], Iterator[bytes]], size: int, name: str, options: ReadOptions, sheet: str | None = None
) -> PointFile:
    """`blocks()` makes a pass over `size` bytes of lines: a file's own, or those of a workbook's sheet."""
    lines, head_bytes = _head(blocks)
    if not options.columns and (probed := open_probe_map(lines, blocks, name)):
        return probed
    labels = None if options.columns else coordinate_labels(lines)
    if labels:
        blocks = partial(as_table, blocks, labels)
        lines = _head(blocks)[0]
    sample = take_sample(lines, name, depth=options.depth)
    sample = replace(sample, names=labels, header=recognise(list(labels))) if labels else sample
    item = "line" if sheet is None else "row"
    if not (sample.header or options.columns) and (
        matrix := open_text_matrix(lines, sample, blocks, options.spacing, item)
    ):
        return matrix

    # A PTS file begins with its count. Its rows are x y z, then perhaps intensity and colour.
    counted = sheet is None and bool(COUNT.fullmatch(lines[0])) and sample.titles == (1,) and not sample.names
    is_pts = counted and name.lower().endswith(".pts")
    if not (options.columns or sample.header or is_pts):
        refuse_matrix(sample)
    columns = choose_columns(sample, options.columns or ("xyz" if is_pts else None))

    def read(findings: Findings) -> Iterator[PointChunk]:
        reader = RowReader(sample, columns, findings, item, counted)
        yield from reader.chunks(blocks())
        if not counted or reader.rows == (announced := int(lines[0]) + reader.announced):
            return
        if is_pts and reader.rows < announced:
            raise InputError(
                f"{name} is cut short or damaged: it announces {announced:,} points but holds {reader.rows:,}. "
                "Copy it again, or delete its first line to use what is there."
            )
        findings.warnings.append(f"it announces {announced:,} points but holds {reader.rows:,}.")

    notes = columns.notes
    if sample.titles and not counted:
        notes += (f"the points begin at {item} {sample.start + 1}; the text above them was passed over.",)
    form = _form(sample, columns, "PTS" if counted else "text table", sheet)
    form = f"labelled fields, {in_words(sample, columns)}" if labels else form
    count_hint = round((len(lines) - sample.start) * (size / head_bytes if head_bytes > SAMPLE_BYTES else 1))
    return PointFile(name, form, count_hint, read, columns.units, ("columns",), notes, columns.warnings, slow=True)


def _head(blocks: Callable[[], Iterator[bytes]]) -> tuple[list[str], int]:
    """The lines that a table is judged by, and their size."""
    head = next(blocks(), b"")
    remarks = next(_REMARKS.finditer(head)).end()
    head = head[: head.find(b"\n", remarks + SAMPLE_BYTES) + 1 or None]
    return decode_narrow(head).split("\n")[:-1], len(head)


def _form(sample: Sample, columns: Columns, kind: str, sheet: str | None) -> str:
    if sheet is not None:
        return f'sheet "{sheet}", {in_words(sample, columns)}'
    marks = {style.mark for style in number_styles(map(sample.column, columns.xyz), sample.separator)}
    commas = " and decimal commas" if "," in marks else ""
    return f"{kind} with {SEPARATORS[sample.separator]}{commas}, {in_words(sample, columns)}"
