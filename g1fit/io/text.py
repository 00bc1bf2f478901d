"""Opening input files, and turning their bytes into text however they were saved."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from g1fit.errors import InputError

MAX_FILE_BYTES = 2 * 2**30  # of a file that is read whole; streamed point files have no limit
MAX_LINE_BYTES = 2**26
BLOCK_BYTES = 2**22
HEAD_BYTES = 2**16

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def file_size(path: str | PathLike[str]) -> int:
    """The size in bytes of an input that exists, is an ordinary file and is not empty."""
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        if re.match(r"[/\\]vsi\w+[/\\?]|[\w+]{2,}:[/\\]", str(path)):
            raise InputError(f"{path} is no local file, and only those are read. Download or unpack it.") from None
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device. Save its content to a file and name that.")
    if status.st_size == 0:
        raise InputError(f"{path} is empty.")
    return status.st_size


@contextmanager
def opened(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """An input as a binary stream. Failures to open or read it become InputError."""
    file_size(path)
    try:
        with Path(path).open("rb") as stream:
            yield stream
    except OSError as error:
        raise _unreadable(path, error) from None


@contextmanager
def parsing(name: str, form: str) -> Iterator[None]:
    """Around another library's reader, which may raise anything at all on a damaged file."""
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust extension is no Exception
        cause = (str(error).splitlines() or [type(error).__name__])[0][:120]
        raise InputError(
            f"{name} cannot be read as {form} ({cause}). It may be damaged or cut short: copy or export it again."
        ) from None


def read_head(path: str | PathLike[str], size: int = HEAD_BYTES) -> bytes:
    with opened(path) as stream:
        return stream.read(size)


def read_bytes(path: str | PathLike[str], limit: int | None = None) -> bytes:
    return read_head(path, limited_size(path, limit))


def limited_size(path: str | PathLike[str], limit: int | None = None) -> int:
    """The size of a file that is read whole."""
    size, limit = file_size(path), limit or MAX_FILE_BYTES
    if size > limit:
        raise InputError(f"{path} has {size / 2**30:.1f} GiB; the limit for this format is {limit / 2**30:g} GiB.")
    return size


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name, in any case, in the same folder, unless it is empty."""
    candidates = [path.with_name(name)]
    with suppress(OSError):
        candidates += [other for other in path.parent.iterdir() if other.name.casefold() == name.casefold()]
    return next((other for other in candidates if other.is_file() and other.stat().st_size), None)


def decode(data: bytes, name: str) -> str:
    """Text with "\\n" line ends and no byte-order mark, from UTF-8, UTF-16, UTF-32 or a legacy code page."""
    encoding = wide_encoding(data)
    text = data.decode(encoding, errors="replace") if encoding else decode_narrow(data)
    # Joined files carry marks in the middle; DOS programs end a file with Ctrl-Z, others pad it with NULs.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is damaged: it holds binary data.")
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def line_blocks(path: str | PathLike[str]) -> Iterator[bytes]:
    """A text file of any size in blocks of whole lines, each line ending in "\\n". Digits are ASCII."""
    rest = b""
    for piece in _narrow_pieces(path):
        # A carriage return at the very end may be the first half of a line end.
        end = piece.rfind(b"\n") + 1 or piece.rstrip(b"\r").rfind(b"\r") + 1
        block, rest = (rest + memoryview(piece)[:end], piece[end:]) if end else (b"", rest + piece)
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{path} has a line of over {MAX_LINE_BYTES // 2**20} MiB, so it is no table.")
        if block:
            yield _with_newlines(block)


def _narrow_pieces(path: str | PathLike[str]) -> Iterator[bytes]:
    """The last piece ends in a line end, whether the file does or not."""
    encoding, size = wide_encoding(read_head(path)), file_size(path)
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace") if encoding else None
    with opened(path) as stream:
        while piece := stream.read(BLOCK_BYTES):
            piece = decoder.decode(piece).encode() if decoder else piece
            yield piece if stream.tell() < size else piece.rstrip(b"\0\x1a").removesuffix(b"\n") + b"\n"


def _with_newlines(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return block if block.isascii() else block.replace(codecs.BOM_UTF8, b"")


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, told by a mark or by the zero byte beside each ASCII character; else None."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:1024:2], head[1:1024:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if len(high) > 1 and high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def decode_narrow(data: bytes) -> str:
    """UTF-8, else Windows-1252. Code pages agree on digits and keywords, so only names can come out wrong."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _unreadable(path: str | PathLike[str], error: Exception) -> InputError:
    return InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.")
