"""How the kernels of both packages are compiled."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit

FOR_KERNELS_ONLY = {"no_cpython_wrapper": True}
"""An option that spares the time for unpacking Python's arguments. Python must never call such a function."""


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, free of the interpreter's lock, and kept on disk beside the source or in the user's cache."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(function, cache=True, nogil=True, no_cfunc_wrapper=True, **options)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            _warn_once()
            return njit(function, nogil=True, no_cfunc_wrapper=True, **options)

    return decorate


@cache
def _warn_once() -> None:
    message = "no folder for compiled code can be written, so every start compiles anew; NUMBA_CACHE_DIR can name one"
    warnings.warn(message, stacklevel=3)
