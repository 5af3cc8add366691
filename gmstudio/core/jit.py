"""The ``@kernel`` decorator: numba, imported and compiled on first call.

Kernels release the GIL, and avoid ``fastmath`` because costs may be infinite. A kernel calls another
file's by its imported name. numba's cache would miss a change in that file, so the cached name carries a
digest of it.
"""

import functools
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# As arguments, literal numbers would each compile another copy of the callee. These do not.
NONE, ZERO = cast(int, np.int64(-1)), cast(int, np.int64(0))

_ALLOCATING = frozenset({"empty", "zeros", "ones", "full", "copy", "arange"})
_lock = threading.RLock()
_loading = threading.local()


def loading_seconds() -> float:
    """How long this thread has spent compiling kernels or loading them from the cache."""
    return getattr(_loading, "seconds", 0.0)


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.dispatcher: Any = None
        self.digest = b""  # of this file and those whose kernels it calls
        self.ready = False

    def __call__(self, *args: Any) -> Any:
        if not self.ready:
            started = time.perf_counter()
            self._bind_module()
            self.dispatcher.compile(tuple(map(self.dispatcher.typeof_pyval, args)))
            _loading.seconds = loading_seconds() + time.perf_counter() - started
            self.ready = True
        return self.dispatcher(*args)

    def _bind_module(self) -> None:
        """Give every kernel of this file its dispatcher, and let them see each other's."""
        import numba

        with _lock:
            if self.dispatcher is not None:
                return
            scope = self.function.__globals__
            kernels = {name: value for name, value in scope.items() if isinstance(value, _Kernel)}
            # The kernels get a namespace of their own, so that Python callers keep the timed wrapper.
            compiled_scope, imported = dict(scope), 0
            for name, other in kernels.items():
                if other.function.__globals__ is not scope:
                    other._bind_module()
                    compiled_scope[name], imported = other.dispatcher, zlib.crc32(other.digest, imported)
            digest = b"%d" % zlib.crc32(Path(scope["__file__"]).read_bytes(), imported)
            for name, sibling in kernels.items():
                if sibling.function.__globals__ is scope:
                    function = FunctionType(sibling.function.__code__, compiled_scope, name)
                    function.__qualname__ = f"{name}_{imported:x}"
                    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
                    options["_nrt"] = _allocates(sibling, scope)
                    # A private kernel that others call needs no entry from Python, which is slow to compile.
                    called = any(name in other.function.__code__.co_names for other in kernels.values())
                    options["no_cpython_wrapper"] = called and name.startswith("_")
                    try:
                        dispatcher = numba.njit(cache=True, **options)(function)
                    except RuntimeError:  # no writable folder for the cache
                        dispatcher = numba.njit(**options)(function)
                    sibling.digest = digest
                    compiled_scope[name] = sibling.dispatcher = dispatcher


def _allocates(caller: _Kernel, scope: dict[str, Any]) -> bool:
    """Whether a kernel or one that it calls makes arrays. The others do without atomic reference counts."""
    names = caller.function.__code__.co_names
    callees = (scope[name] for name in names if isinstance(scope.get(name), _Kernel))
    return not _ALLOCATING.isdisjoint(names) or any(_allocates(k, k.function.__globals__) for k in callees)


def kernel(function: F) -> F:
    """Mark a function as a numba kernel."""
    return cast(F, _Kernel(function))
