"""Length units."""

from g1fit.errors import InputError

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8, "us-ft": 1_200_000 / 3937}


def choose_units(given: str | None, declared: str | None = None) -> tuple[str, str]:
    """The unit to work in, and where it came from: "given", "declared" by the file, or "assumed"."""
    if given is None:
        return (declared, "declared") if declared else ("mm", "assumed")
    if given not in MILLIMETRES:
        raise InputError(f"--units {given} is unknown; choose one of {', '.join(MILLIMETRES)}.")
    return given, "given"
