"""Lines in which each coordinate follows its own name, as instruments and machines write: `X 1.5 Y=2 Z:3`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

from g1fit.io.points.table.fields import is_comment
from g1fit.io.points.table.header import recognise
from g1fit.io.text import decode_narrow

_LOOKED_AT = 60
# A comma belongs to a number only if no point does, and what follows it is no further number.
_PAIR = re.compile(
    r"(?<![^\W\d])([^\W\d_]{1,12}+)[\s\"=:,;|]*+([-+−]?(?:[0-9]++,[0-9]++(?![.,][0-9])|[0-9]*+\.?[0-9]++)"
    r"(?:[eE][-+][0-9]{1,3}(?![.0-9]))?(?: ?(?:mm|cm|m|ft|in)\b)?)"
)


def coordinate_labels(lines: list[str]) -> tuple[str, ...] | None:
    """The names of x, y and z, if most lines have them."""
    looked_at = [
        line[:1000] for line in lines[:: len(lines) // _LOOKED_AT + 1] if line.strip() and not is_comment(line)
    ]
    found: Counter[tuple[str, ...]] = Counter()
    for line in looked_at:
        names = [name for name, _ in _PAIR.findall(line)]
        if len(names) > 2 and (header := recognise(names)) and header.z is not None:
            found[names[header.x], names[header.y], names[header.z]] += 1
    return next((labels for labels, count in found.most_common(1) if 2 * count > len(looked_at)), None)


def as_table(blocks: Callable[[], Iterator[bytes]], labels: tuple[str, ...]) -> Iterator[bytes]:
    """Line for line, x, y and z between tabs."""

    def row(line: str) -> str:
        if not line.strip() or is_comment(line):
            return ""
        values = {name.casefold(): value for name, value in reversed(_PAIR.findall(line))}
        fields = [values.get(label.casefold(), "?") for label in labels]
        return "\t".join(fields) if set(fields) != {"?"} else "text"

    for block in blocks():
        yield "".join(row(line) + "\n" for line in decode_narrow(block).split("\n")[:-1]).encode()
