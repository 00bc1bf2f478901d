"""From the bytes of a DXF file to an ezdxf document. ezdxf's own errors and log stay in here."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from g1fit.errors import InputError
from g1fit.io.text import decode, wide_encoding

BINARY_MARK = b"AutoCAD Binary DXF"
UNIT_CODES = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6, "us-ft": 21}

_UNITS = {code: unit for unit, code in UNIT_CODES.items()}
_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline", "ELLIPSE": "AcDbEllipse"}
_COMMON_CODES = ("6", "8", "48", "60", "62", "67", "370", "420")
_DECIMAL_COMMA = re.compile(r"(\n *(?:[1-5]\d|14\d|2[1-3]\d)\n *[-+]?\d+),(?=\d+(?:[eE][-+]?\d+)? *\n)")

logging.getLogger("ezdxf").addHandler(logging.NullHandler())


@contextmanager
def guarded(name: str) -> Iterator[None]:
    """ezdxf answers damaged data with errors of every type, while loading and when entities are used."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{name} is a damaged DXF file ({detail}). Save it again from your CAD program.") from error


def load_document(data: bytes, name: str) -> tuple[Any, str | None, list[str]]:
    """The document, the units that it declares, and notes."""
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader
    from ezdxf.units import unit_name

    if re.match(rb"AC10\d\d", data):
        raise InputError(f"{name} is a DWG file. Save it as DXF from your CAD program.")
    notes: list[str] = []
    with guarded(name):
        if data.startswith(BINARY_MARK):
            document, declares = Drawing.load(binary_tags_loader(data, errors="replace")), b"$INSUNITS" in data
        else:
            text = _text(data, name)
            document, declares = _parsed(text, name, notes), "$INSUNITS" in text
        # ezdxf fills in metres where a file says nothing.
        code = document.header.get("$INSUNITS", 0) if declares else 0
        if code and code not in _UNITS:
            notes.append(f"{name} declares its units as {unit_name(code).lower()}, which --units does not offer.")
    return document, _UNITS.get(code), notes


def _text(data: bytes, name: str) -> str:
    page = re.search(rb"\$DWGCODEPAGE\s+3\s+ANSI_(\d{3,4})", data[:4096], re.I)
    if page and not data.isascii() and not wide_encoding(data):
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            from ezdxf.tools.codepage import toencoding

            data = data.decode(toencoding(page[1].decode()), errors="replace").encode()
    text = decode(data, name).strip()
    if " \n" in text or "\t\n" in text:
        text = re.sub(r"(?<![ \t])[ \t]+\n", "\n", text)
    entities = re.search(r"\n *2\n *ENTITIES\n", text)
    if not entities and not re.search(r"0\n *SECTION", text[:65536]):
        raise InputError(f"{name} is no DXF file: it has no SECTION.")
    if not entities or "ENDSEC" not in text[entities.end() :]:
        raise InputError(f"{name} is cut short: its ENTITIES section is missing or has no end. Save or copy it again.")
    return _with_subclasses(_DECIMAL_COMMA.sub(r"\1.", text)) + "\n"


def _with_subclasses(text: str) -> str:
    """Small programs write newer entities the old way, without the version and marks that ezdxf needs."""
    if not any(f"\n{kind}\n" in text for kind in _SUBCLASSES):
        return text
    text, declared = re.subn(r"(\$ACADVER\n *1\n)(?:AC100\d|(\w+))", lambda old: old[1] + (old[2] or "AC1015"), text)
    if not declared:
        version = "2\nHEADER\n9\n$ACADVER\n1\nAC1015\n"
        text, has_header = re.subn(r"(?<=SECTION\n) *2\nHEADER\n", version, text, count=1)
        text = text if has_header else f"0\nSECTION\n{version}0\nENDSEC\n{text}"
    if all(text.count(f"\n{kind}\n") <= text.count(f"\n{mark}\n") for kind, mark in _SUBCLASSES.items()):
        return text
    lines = text.split("\n")
    entities: list[list[tuple[str, str]]] = [[]]
    for code, value in zip(lines[::2], lines[1::2]):
        entities += [[]] if code.strip() == "0" else []
        entities[-1].append((code.strip(), value))
    for tags in filter(None, entities):
        if (mark := _SUBCLASSES.get(tags[0][1])) and ("100", mark) not in tags:
            common = [tag for tag in tags[1:] if tag[0] in _COMMON_CODES]
            own = [tag for tag in tags[1:] if tag[0] not in (*_COMMON_CODES, "100", "5", "330")]
            tags[1:] = [("100", "AcDbEntity"), *common, ("100", mark), *own]
    return "\n".join(line for tags in entities for tag in tags for line in tag)


def _parsed(text: str, name: str, notes: list[str]) -> Any:
    import ezdxf
    from ezdxf import recover
    from ezdxf.audit import AuditError

    try:
        return ezdxf.read(io.StringIO(text))
    except ezdxf.DXFError as error:
        fault = error
    # Small exporters often break the file's structure but not its geometry. A guessed number is never taken.
    rescue = recover.Recover.run(io.BytesIO(text.encode("ascii", errors="dxfreplace")))
    guesses = (AuditError.INVALID_FLOATING_POINT_VALUE, AuditError.INVALID_INTEGER_VALUE)
    if rescue.errors or any(code in guesses for code, _ in rescue.fixes):
        raise fault
    document, _ = recover.read(io.BytesIO(text.encode("ascii", errors="dxfreplace")))
    notes.append(f"{name} breaks the DXF rules ({str(fault).rstrip('.')}) and was recovered; check the result.")
    return document
