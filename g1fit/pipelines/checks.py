"""Checks on the numbers and words that options hold."""

import math
from collections.abc import Collection
from numbers import Real

from g1fit.errors import InputError


def checked_number(option: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """A finite number strictly between the bounds."""
    if isinstance(value, Real) and not isinstance(value, bool) and above < float(value) < below:
        return float(value)
    bounds = [f"{word} {bound:g}" for word, bound in (("above", above), ("below", below)) if math.isfinite(bound)]
    raise InputError(f"--{option} must be a number {' and '.join(bounds) or 'and finite'}, not {value}.")


def checked_word(option: str, value: object, words: Collection[str]) -> str:
    if isinstance(value, str) and value in words:
        return value
    raise InputError(f"--{option} {value} is unknown; choose one of {', '.join(words)}.")


def refuse_given(reason: str, **options: object) -> None:
    """Refuse options that have no meaning here, rather than ignore them."""
    for keyword, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{keyword.replace('_', '-')} {reason}")
