"""How the kernels of both packages are compiled. No other file names a private option of numba's."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import config, njit

INTERPRETED = bool(config.DISABLE_JIT)
"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, so that a debugger can step into them."""


def compiled(
    *, allocates: bool = True, from_python: bool = True, **options: Any
) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, free of the interpreter's lock, and kept on disk beside the source or in the user's cache.

    A function that `allocates` nothing is spared the counting of references to arrays, which can take most of its time.
    One that is never called `from_python` compiles sooner.
    """
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    options |= ({} if allocates else {"_nrt": False}) | ({} if from_python else {"no_cpython_wrapper": True})

    def decorate(function: Callable[..., Any]) -> Any:
        if INTERPRETED:
            # Compiled code makes infinities and NaN without a warning.
            quiet: Any = np.errstate(all="ignore")(function)
            quiet.py_func = function
            return quiet
        try:
            return njit(function, cache=True, **options)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            _warn_once()
            return njit(function, **options)

    return decorate


kernel = compiled(allocates=False, error_model="numpy")
"""For a loop over arrays that it is given."""


@cache
def _warn_once() -> None:
    message = "no folder for compiled code can be written, so every start compiles anew; NUMBA_CACHE_DIR can name one"
    warnings.warn(message, stacklevel=3)
