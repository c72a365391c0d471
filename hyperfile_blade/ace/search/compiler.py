"""How the kernels are compiled.

Kernels never allocate, so they do without Numba's reference counting (`_nrt`), which would
otherwise make an atomic update for every array of a named tuple on every call.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Indexes = NDArray[np.int32]
Reals = NDArray[np.float64]

# Inside a kernel this is a 64-bit int. Widening also spares compiling a step once for each width.
wide = cast(Callable[[Any], int], np.int64)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SHARED = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """For a function that Python calls. Its cached machine code includes all that it calls."""
    return cast(_Function, njit(cache=True, **_SHARED)(function))


def step(function: _Function) -> _Function:
    """For a function that only compiled code may call: leaving out the wrapper compiles faster."""
    return cast(_Function, njit(no_cpython_wrapper=True, **_SHARED)(function))


def inline(function: _Function) -> _Function:
    """For a step of a few instructions, where passing the arrays would cost more than the work."""
    return cast(_Function, njit(no_cpython_wrapper=True, forceinline=True, **_SHARED)(function))


def view(function: _Function) -> _Function:
    """For a step that returns a slice: without reference counts, only its caller may make one."""
    return cast(_Function, njit(inline="always", **_SHARED)(function))
