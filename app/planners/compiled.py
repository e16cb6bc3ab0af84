"""Loops compiled by Numba."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile on first use, with NumPy's rules for division, and keep the result on disk.

    The cache notices changes to the function's own file only, so call no other file's loops.
    """
    try:
        dispatcher = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # There is nowhere to write a cache.
        dispatcher = numba.njit(error_model="numpy")(function)
    return cast(Callable[Arguments, Result], dispatcher)
