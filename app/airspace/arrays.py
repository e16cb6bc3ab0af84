"""NumPy array types, and the index arithmetic that several modules share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def expand_ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every value of every `range(first[i], stop[i])`, as parallel arrays of `i` and value."""
    counts = np.maximum(stop - first, 0)
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts - first)[rows]
