"""Array types, and evaluation in blocks that fit the processor's cache."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabr_xl.errors import InputError

Floats = NDArray[np.float64]
Number = Floats | float
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# A formula's twenty or so temporaries of this length stay in the cache, and under the size at
# which the allocator asks the system for fresh pages.
BLOCK = 16_000


def as_floats(*values: ArrayLike) -> list[Floats]:
    try:
        arrays = [np.asarray(value, dtype=np.float64) for value in values]
        np.broadcast_shapes(*(array.shape for array in arrays))
    except (TypeError, ValueError) as error:
        raise InputError(f"expected numbers in shapes that broadcast: {error}") from None
    return arrays


def blockwise(kernel: Callable[..., Floats], *arrays: Floats) -> Floats:
    """`kernel(*arrays)` for an element-wise kernel. Invalid elements come out as NaN or inf, quietly."""
    broadcast = np.broadcast(*arrays)
    with np.errstate(all="ignore"):
        if broadcast.size <= BLOCK:
            return np.array(np.broadcast_to(kernel(*(a[()] for a in arrays)), broadcast.shape))
        flat: list[Any] = [a.flat[0] if a.size == 1 else np.broadcast_to(a, broadcast.shape).ravel() for a in arrays]
        result = np.empty(broadcast.size)
        for start in range(0, broadcast.size, BLOCK):
            part = slice(start, start + BLOCK)
            result[part] = kernel(*(a[part] if a.ndim else a for a in flat))
    return result.reshape(broadcast.shape)
