import re

import numpy as np
import pytest

from g1fit.io.points.source import open_points
from g1fit.io.points.table.aligned import aligned_numbers


def spans_of(block):
    return [match.span() for match in re.finditer(rb"[^ ;\n]+", block[: block.index(b"\n")])]


@pytest.mark.parametrize("seed", range(20))
def test_aligned_numbers_round_as_float_does(seed):
    random = np.random.default_rng(seed)
    fields = []
    for count in random.integers(1, 16, 3):
        whole = random.integers(count + 1)
        fields.append(random.choice(["", "-", "+"]) + "#" * whole + random.choice([".", ","]) + "#" * (count - whole))
    text = np.frombuffer((";".join([*fields, "###"]) + "\n").encode() * 3000, np.uint8)
    block = np.where(text == ord("#"), random.integers(48, 58, len(text)), text).astype(np.uint8).tobytes()
    expected = [[float(field) + 0.0 for field in line.split(b";")] for line in block.replace(b",", b".").split()]
    assert aligned_numbers(block, spans_of(block)).tobytes() == np.array(expected).tobytes()


@pytest.mark.parametrize("odd", [b"1.5 -.5\n", b"1.5 2,5\n", b"1.5 2./\n", b"1.5 2.:\n", b"15. 2.5\n", b"1 2\n3 4\n"])
def test_one_line_of_another_shape_is_noticed(odd):
    block = b"1.5 2.5\n" * 20_000 + odd
    assert aligned_numbers(block, spans_of(block)) is None


@pytest.mark.parametrize("line", [b"1.5e3 2.5\n", b"0.1234567890123456 2.5\n"])
def test_exponents_and_long_numbers_are_left_to_the_general_parser(line):
    assert aligned_numbers(line * 5, spans_of(line)) is None


def test_a_survey_with_fixed_decimals_reads_as_in_numpy(tmp_path):
    points = np.random.default_rng(0).random((20_000, 3)) * [900, 700, 30] + [455_000, 5_380_000, -90]
    np.savetxt(tmp_path / "a.csv", points, fmt="%.3f", delimiter=",")
    assert np.array_equal(open_points(tmp_path / "a.csv").read(), np.loadtxt(tmp_path / "a.csv", delimiter=","))
