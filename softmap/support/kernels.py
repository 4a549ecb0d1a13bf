"""Compiles hot loops with Numba, and caches them by their source.

Numba's own cache watches a kernel's file alone, so it misses a change to a helper or a constant
in another file. It also fails where neither the package nor the home folder can be written.
"""

import contextlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numba
from numba.core import caching

from .sources import module_digest
from .storage import cache_root


def compiled(signature: Any = None, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like `numba.njit`, for a cached kernel that releases the GIL."""

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = numba.njit(nogil=True, **options)(function)
        if kernel is function:  # NUMBA_DISABLE_JIT is set
            return kernel
        with contextlib.suppress(OSError):  # an install without source cannot be cached
            kernel._cache = _Cache(function)
        if signature is not None:
            kernel.compile(signature)
            kernel.disable_compile()
        return kernel

    return decorate


class _Locator(caching._CacheLocator):
    """Gives each state of a module's source, its imports included, a folder of its own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = inspect.getfile(function)
        self._stamp = module_digest(Path(self._py_file))
        self._line = function.__code__.co_firstlineno
        root = Path(numba.config.CACHE_DIR or cache_root())
        self._folder = root / "kernels" / self._stamp

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> Self:
        return cls(py_func)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    """A cache that is simply not used where its folder cannot be read or written."""

    _impl_class = _Implementation

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
