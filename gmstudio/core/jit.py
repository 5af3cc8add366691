"""The ``@kernel`` decorator: numba, imported and compiled on first call.

A kernel may call kernels of its own file only, because numba's cache misses a change in another
file. Kernels release the GIL, and avoid ``fastmath`` because costs may be infinite.
"""

import functools
import threading
import time
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_lock = threading.Lock()
_loading = threading.local()


def loading_seconds() -> float:
    """How long this thread has spent compiling kernels or loading them from the cache."""
    return getattr(_loading, "seconds", 0.0)


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.dispatcher: Any = None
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
            own = {
                name: value
                for name, value in scope.items()
                if isinstance(value, _Kernel) and value.function.__globals__ is scope
            }
            # The kernels get a namespace of their own, so that Python callers keep the timed wrapper.
            compiled_scope = dict(scope)
            for name, sibling in own.items():
                source = sibling.function
                function = FunctionType(source.__code__, compiled_scope, name)
                options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
                try:
                    dispatcher = numba.njit(cache=True, **options)(function)
                except RuntimeError:  # no writable folder for the cache
                    dispatcher = numba.njit(**options)(function)
                compiled_scope[name] = sibling.dispatcher = dispatcher


def kernel(function: F) -> F:
    """Mark a function as a numba kernel."""
    return cast(F, _Kernel(function))
