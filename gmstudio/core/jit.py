"""The ``@kernel`` decorator, which imports numba and compiles a function at its first call.

Kernels release the GIL, and avoid ``fastmath`` because costs may be infinite. A kernel calls a kernel of
another file by its imported name. numba's cache would miss a change in that other file, so the name under
which a kernel is cached carries a checksum of it.
"""

import functools
import threading
import time
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# numba compiles another copy of a kernel for each literal number that is passed to it. These avoid that.
NONE = cast(int, np.int64(-1))
ZERO = cast(int, np.int64(0))

_ALLOCATING_FUNCTIONS = frozenset({"empty", "zeros", "ones", "full", "copy", "arange"})
_lock = threading.RLock()
_loading = threading.local()


def loading_seconds() -> float:
    """Return how long this thread has spent compiling kernels or loading them from the cache."""
    return getattr(_loading, "seconds", 0.0)


def kernel(function: F) -> F:
    """Mark a function as a numba kernel."""
    return cast(F, _Kernel(function))


class _Kernel:
    """A kernel as Python code sees it. Its first call is timed for ``loading_seconds``."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.dispatcher: Any = None  # numba's version of the function
        self.digest = b""  # the checksum of its file, and of the files whose kernels that file imports
        self.ready = False

    def __call__(self, *args: Any) -> Any:
        if not self.ready:
            self._compile(args)
        return self.dispatcher(*args)

    @property
    def scope(self) -> dict[str, Any]:
        """The global names of the kernel's module."""
        return self.function.__globals__

    @property
    def used_names(self) -> tuple[str, ...]:
        """The global names and the attributes that the kernel's code mentions."""
        return self.function.__code__.co_names

    def ensure_dispatcher(self) -> None:
        """Give this kernel and the others of its module their dispatchers, unless they have them."""
        import numba

        with _lock:
            if self.dispatcher is None:
                _make_dispatchers(self.scope, numba.njit)

    def _compile(self, args: tuple[Any, ...]) -> None:
        started = time.perf_counter()
        self.ensure_dispatcher()
        argument_types = tuple(map(self.dispatcher.typeof_pyval, args))
        self.dispatcher.compile(argument_types)
        _loading.seconds = loading_seconds() + time.perf_counter() - started
        self.ready = True


def _make_dispatchers(scope: dict[str, Any], njit: Callable[..., Any]) -> None:
    """Give every kernel of a module its dispatcher, and let the dispatchers call each other."""
    kernels = {name: value for name, value in scope.items() if isinstance(value, _Kernel)}
    defined = {name: value for name, value in kernels.items() if value.scope is scope}
    imported = {name: value for name, value in kernels.items() if name not in defined}

    # Compiled code gets a separate namespace, so that Python callers keep the timed wrappers.
    compiled_scope = dict(scope)
    imports_checksum = 0
    for name, wrapper in imported.items():
        wrapper.ensure_dispatcher()
        compiled_scope[name] = wrapper.dispatcher
        imports_checksum = zlib.crc32(wrapper.digest, imports_checksum)

    source = Path(scope["__file__"]).read_bytes()
    digest = b"%d" % zlib.crc32(source, imports_checksum)
    for name, wrapper in defined.items():
        function = FunctionType(wrapper.function.__code__, compiled_scope, name)
        function.__qualname__ = f"{name}_{imports_checksum:x}"  # numba names the cache files after this
        options = _numba_options(name, wrapper, kernels.values())
        try:
            dispatcher = njit(cache=True, **options)(function)
        except RuntimeError:  # there is no writable folder for the cache
            dispatcher = njit(**options)(function)
        compiled_scope[name] = dispatcher
        wrapper.digest = digest
        wrapper.dispatcher = dispatcher


def _numba_options(name: str, wrapper: _Kernel, module_kernels: Iterable[_Kernel]) -> dict[str, Any]:
    called_by_kernel = any(name in other.used_names for other in module_kernels)
    tuning = {
        "no_cfunc_wrapper": True,
        # A kernel that makes no arrays can do without atomic reference counts.
        "_nrt": _allocates(wrapper),
        # A private kernel that other kernels call needs no entry from Python, which is slow to compile.
        "no_cpython_wrapper": called_by_kernel and name.startswith("_"),
    }
    known = {option: value for option, value in tuning.items() if _numba_knows(option)}
    return {"nogil": True, "error_model": "numpy", **known}


def _numba_knows(option: str) -> bool:
    """Tell whether numba still has one of its undocumented options. Without it, kernels are only slower."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)


def _allocates(caller: _Kernel) -> bool:
    """Return whether a kernel, or any kernel that it calls, makes arrays."""
    if not _ALLOCATING_FUNCTIONS.isdisjoint(caller.used_names):
        return True
    used = (caller.scope.get(name) for name in caller.used_names)
    return any(_allocates(callee) for callee in used if isinstance(callee, _Kernel))
