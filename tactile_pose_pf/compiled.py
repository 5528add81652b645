"""numba compilation with a cache that survives read-only installs, edits and damage."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

from tactile_pose_pf.files.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning: -inf is an ordinary log weight.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_OPTIONS: dict[str, Any] = {
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Damage can raise anything, and compiling again always mends it.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def _source_key(function: Callable[..., Any]) -> str:
    """Hash a kernel's file and those of the kernels it imports, which numba does not watch."""
    digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
    digest.update(Path(__file__).read_bytes())
    for value in list(function.__globals__.values()):
        if isinstance(value, Dispatcher | FunctionType):
            digest.update(getattr(value, "source_key", "").encode())
        elif isinstance(value, type):  # Compiled code finds a named tuple's fields by position.
            digest.update(repr(getattr(value, "_fields", "")).encode())
    return digest.hexdigest()[:16]


def _compile(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(**_OPTIONS, **options)(function)
    dispatcher.source_key = _source_key(function)
    if folder := cache_folder():
        users_choice = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(folder / "kernels" / dispatcher.source_key)  # type: ignore[attr-defined]
        with contextlib.suppress(RuntimeError):
            dispatcher._cache = _ForgivingCache(function)
        numba.config.CACHE_DIR = users_choice  # type: ignore[attr-defined]
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that runs on one thread."""
    return _compile(function, nogil=True)


def inner_kernel(function: Function) -> Function:
    """Compile a small function into the kernels that call it. From Python it runs as Python."""
    function.source_key = _source_key(function)  # type: ignore[attr-defined]
    return cast(Function, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))


def parallel_kernel(function: Function) -> Function:
    """Compile a function whose `prange` loops run on all of numba's threads."""
    return _compile(function, nogil=True, parallel=True)
