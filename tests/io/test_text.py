import os

import pytest

from g1fit.errors import InputError
from g1fit.io import text
from g1fit.io.text import decode, line_blocks, read_bytes

CONTENT = "Höhe 1.5\n\n2 3\nend\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, monkeypatch, encoding, end):
    data = CONTENT.replace("\n", end).encode(encoding)
    assert decode(data, "a.txt") == CONTENT
    (tmp_path / "a.txt").write_bytes(data)
    for size in (1, 2, 3, 7, 1000):
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        blocks = list(line_blocks(tmp_path / "a.txt"))
        assert all(block.endswith(b"\n") for block in blocks)
        assert text.decode_narrow(b"".join(blocks)) == CONTENT


def test_padding_at_the_end_is_dropped_but_binary_data_is_refused():
    assert decode(b"1 2\n\x1a\0\0", "a.txt") == "1 2\n"
    with pytest.raises(InputError, match=r"a\.obj is not a text file"):
        decode(b"v 1 2 3\n\0\x01\x02 more", "a.obj")


def test_missing_empty_oversize_and_special_files_are_named(tmp_path, monkeypatch):
    (tmp_path / "empty").touch()
    (tmp_path / "large").write_bytes(b"1" * 11)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    causes = {"missing": "no such file", "empty": "is empty", "large": "the limit", "": "is a folder"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        causes["pipe"] = "is a pipe"
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_bytes(tmp_path / name)


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 100)
    monkeypatch.setattr(text, "BLOCK_BYTES", 30)
    (tmp_path / "a.txt").write_text("1 " * 100)
    with pytest.raises(InputError, match="has a line of over"):
        list(line_blocks(tmp_path / "a.txt"))
