import numpy as np

from g1fit.io.writers.digits import scientific, whole


def texts(characters):
    return [row.tobytes().replace(b"\0", b"").decode() for row in characters]


def test_reals_are_spelled_as_python_spells_them():
    random = np.random.default_rng(0)
    values = np.r_[random.normal(size=50_000) * 10.0 ** random.integers(-90, 90, 50_000), 0, 1, -0.5, 3_689_000.7]
    assert texts(scientific(values)) == [f"{value:.16E}" for value in values]


def test_numbers_beside_powers_of_ten_and_two_come_back_exactly():
    powers = np.r_[[float(f"1e{exponent}") for exponent in range(-97, 98)], 2.0 ** np.arange(-300, 300)]
    values = (powers[:, None] + np.spacing(powers)[:, None] * np.arange(-8, 9) / 2).ravel()
    assert [float(text) for text in texts(scientific(values))] == values.tolist()


def test_integers_have_no_leading_zeros():
    values = np.array([1, 9, 10, 9999, 10_000, 10_001, 123_456_789])
    assert texts(whole(values)) == [str(value) for value in values]
