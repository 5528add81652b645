"""numba compilation with a cache that survives read-only installs, edits and damage.

Compiling and caching use numba's public interface. Three refinements need its private names, and
are left out under a release that lacks them: `_if_supported`, `_share` and `_ForgivingCache`.
"""

import ast
import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted, register_jitable

from tactile_pose_pf.files.cache import cache_folder
from tactile_pose_pf.progress import CompileProgress

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_supported(**options: bool) -> dict[str, bool]:
    """Those options that this numba knows. It would refuse the others at the first call."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS: dict[str, Any] = {
    # NaN and infinity keep their meaning: -inf is an ordinary log weight.
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    **_if_supported(no_cfunc_wrapper=True),  # Less to compile.
}
# Without these, each call in an inner loop would count references to its arrays.
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | _if_supported(forceinline=True, _nrt=False)


def kernel(function: Function) -> Function:
    """Compile a function that runs on one thread."""
    return _compile(function, nogil=True)


def inner_kernel(function: Function) -> Function:
    """Compile a small function into the kernels that call it. From Python it runs as Python."""
    function.source_key = _source_key(function)  # type: ignore[attr-defined]
    return cast(Function, register_jitable(**_INNER_OPTIONS)(function))


def parallel_kernel(function: Function) -> Function:
    """Compile a function whose `prange` loops run on all of numba's threads."""
    return _compile(function, nogil=True, parallel=True)


def _compile(function: Function, **options: Any) -> Function:
    key = _source_key(function)
    dispatcher: Any = None
    if folder := cache_folder():
        # numba raises RuntimeError if it can write nowhere.
        with contextlib.suppress(RuntimeError), _caching_in(folder / "kernels" / key):
            dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
            _share(dispatcher, folder / "kernels" / key)
    if dispatcher is None:
        dispatcher = numba.njit(**_OPTIONS, **options)(function)
    with contextlib.suppress(AttributeError):
        dispatcher._cache = _ForgivingCache(dispatcher._cache)
    dispatcher.source_key = key
    return cast(Function, dispatcher)


def _share(dispatcher: Any, folder: Path) -> None:
    """File a kernel under its source key alone, not under its file's path and time.

    A checkout, its colcon install and a container's copy then all find what one of them compiled.
    numba still keeps apart the code of each processor, Python and release of its own.
    """
    with contextlib.suppress(AttributeError, TypeError):
        cache = dispatcher._cache
        cache._cache_file = type(cache._cache_file)(
            cache_path=str(folder), filename_base=cache._impl.filename_base, source_stamp=0
        )


def _source_key(function: Callable[..., Any]) -> str:
    """Hash a kernel's file, and the kernels and constants it imports, which numba ignores."""
    source = Path(function.__code__.co_filename).read_bytes()
    digest = hashlib.sha256(source + Path(__file__).read_bytes())
    digest.update(f"{function.__module__} {np.__version__}".encode())
    used = _names_in_kernels(source)
    for name, value in list(function.__globals__.items()):
        if isinstance(value, type):  # Compiled code finds a named tuple's fields by position.
            digest.update(repr(getattr(value, "_fields", "")).encode())
        elif name in used:
            digest.update(_fingerprint(value))
    return digest.hexdigest()[:16]


@functools.lru_cache(maxsize=8)
def _names_in_kernels(source: bytes) -> set[str]:
    """Of the whole file, since a kernel may call one that is defined below it."""
    kernels = (node for node in ast.parse(source).body if getattr(node, "decorator_list", None))
    return {node.id for one in kernels for node in ast.walk(one) if isinstance(node, ast.Name)}


def _fingerprint(value: Any) -> bytes:
    """What compiled code takes from a global."""
    if is_jitted(value) or isinstance(value, FunctionType):
        return getattr(value, "source_key", "").encode()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_fingerprint, value)) + b")"
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, ModuleType) and value.__name__.startswith(f"{__package__}."):
        return Path(str(value.__file__)).read_bytes()
    return repr(value).encode() if isinstance(value, int | float | str | np.generic) else b""


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Set NUMBA_CACHE_DIR for our own kernels alone."""
    config: Any = numba.config
    users_choice = getattr(config, "CACHE_DIR", "")
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = users_choice


class _ForgivingCache:
    """A kernel's cache, for which a damaged file or a full disk costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._wrapped = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wrapped, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self._wrapped.load_overload(*arguments, **keywords)
        except Exception:  # Damage can raise anything, and compiling again always mends it.
            with contextlib.suppress(Exception):
                self._wrapped.flush()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(OSError):
            self._wrapped.save_overload(*arguments, **keywords)


class _CompileListener(event.Listener):
    """numba calls this only for what its cache lacks, also for the functions inside a kernel."""

    def __init__(self) -> None:
        self._progress = CompileProgress()

    def on_start(self, started: event.Event) -> None:
        if hasattr(started.data["dispatcher"], "source_key"):
            self._progress.begin()

    def on_end(self, ended: event.Event) -> None:
        if hasattr(ended.data["dispatcher"], "source_key"):
            self._progress.end()
        else:
            self._progress.report_if_due()


event.register("numba:compile", _CompileListener())
