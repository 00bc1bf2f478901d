"""Names for the array types used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# numpy's stubs lose the element type in most expressions, so these state intent and check shape-free use.
Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Booleans: TypeAlias = NDArray[Any]
