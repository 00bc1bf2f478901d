"""XML as a tree without namespaces. No entity is expanded, and nothing that a file refers to is opened."""

import re
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING

from g1fit.errors import InputError
from g1fit.io.text import decode, read_bytes

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_XML_BYTES = 2**29  # its tree takes about ten times as much


def read_xml(path: str | PathLike[str]) -> "Element":
    return parse_xml(read_bytes(path, MAX_XML_BYTES), str(path))


def parse_xml(data: bytes, name: str) -> "Element":
    from xml.etree import ElementTree

    text = _text(data, name)
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which are never expanded. Export it without a DOCTYPE.")
    body = text.lstrip()
    try:
        root = ElementTree.fromstring(body)
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        cause = str(error).partition(":")[0]
        raise InputError(f"{name} is cut short or damaged at line {line} ({cause}). Copy or export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(data: bytes, name: str) -> str:
    """Editors save as UTF-8 and leave the declaration as it was, so that counts only for other bytes."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?![Uu][Tt][Ff])([\w.-]+)""", data)
    if declared and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            with suppress(LookupError, ValueError):
                data = data.decode(declared[1].decode()).encode()
    return decode(data, name)
