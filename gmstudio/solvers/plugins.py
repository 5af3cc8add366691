"""Registers users' solvers: from a call, a Python file, or an installed package's entry point."""

import dataclasses
import inspect
import math
import os
import re
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal, get_args, get_origin

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.solvers.registry import BUILT_IN, SET_SOLVERS, SOLVERS, Solver
from gmstudio.solvers.user_solver import UserSolver, blaming

ENTRY_POINTS = "gmstudio.solvers"
_NAME = re.compile(r"[^\W\d]([\w.+-]{0,39})")
_RESERVED = {"problem", "solver", "time_limit", "seed", "self", *dir(Parameters)}

_Found = dict[tuple[str, bool], Solver]  # by name, and whether it is for sets
_loading = threading.local()
_from_files: dict[Path, _Found] = {}


def register(function: Callable[..., Any], name: str | None = None, multi: bool = False) -> None:
    """A user's own solver of that name is replaced."""
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    if not callable(function) or code is None:
        raise InputError(f"a solver is a generator function, not {type(function).__name__}")
    name = code.co_name if name is None else name
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"a solver's name is a word of up to 40 letters, digits and _ . + -, not {name!r}")
    if name in BUILT_IN:
        raise InputError(f"the name {name} belongs to a built-in solver; choose another")
    text = inspect.getdoc(getattr(function, "func", function)) or "Your own solver."
    user_solver = UserSolver(name, function, code.co_filename, code.co_firstlineno)
    solver = Solver(user_solver, _parameters(function, name), " ".join(text.split("\n\n")[0].split())[:300])
    if (staged := getattr(_loading, "found", None)) is None:
        _install({(name, bool(multi)): solver})
    else:
        staged[name, bool(multi)] = solver


def _parameters(function: Callable[..., Any], name: str) -> type[Parameters]:
    """The arguments after the problem and the random generator."""
    signature = inspect.signature(function)
    with suppress(Exception):  # annotations may name what only a type checker imports
        signature = inspect.signature(function, eval_str=True)
    try:
        given = signature.bind(None, None).arguments
    except TypeError:
        raise InputError(
            f"the solver {name} must take (problem, rng), and have a default for each further argument"
        ) from None
    fields = [
        _field(argument, name)
        for key, argument in signature.parameters.items()
        if key not in given and argument.default is not argument.empty
    ]
    return dataclasses.make_dataclass("OwnParameters", fields, bases=(Parameters,), frozen=True)


def _field(argument: inspect.Parameter, owner: str) -> tuple[str, type, Any]:
    name, default, hint, help = argument.name, argument.default, argument.annotation, ""
    if name in _RESERVED:
        raise InputError(f"the solver {owner} cannot call a parameter {name}")
    if get_origin(hint) is Annotated:
        hint, *notes = get_args(hint)
        help = " ".join(note for note in notes if isinstance(note, str))
    choices = get_args(hint) if get_origin(hint) is Literal and isinstance(default, str) else ()
    default = (
        float(default) if isinstance(default, float) or (hint, type(default)) == (float, int) else default
    )
    if not (
        (default in choices and all(isinstance(choice, str) for choice in choices))
        or (type(default) in (bool, int, float) and abs(default) < math.inf)
    ):
        raise InputError(
            f"the default of {name} in the solver {owner} must be a finite number, True or False, "
            "or one of the words in its Literal[...] annotation"
        )
    label = name.replace("_", " ").strip().capitalize()
    return name, type(default), parameter(default, label, help or f"{owner}'s {name}.", choices=choices)


def _install(found: _Found) -> None:
    for (name, multi), solver in found.items():
        (SET_SOLVERS if multi else SOLVERS)[name] = solver


@contextmanager
def _staging() -> Iterator[_Found]:
    """Gathers what this thread registers, so that code that fails halfway changes nothing."""
    outer, _loading.found = getattr(_loading, "found", None), {}
    try:
        yield _loading.found
    finally:
        _loading.found = outer


def load_file(path: PathLike) -> list[tuple[str, bool]]:
    """Run a file, in place of its earlier self. Returns its solvers' names, and whether they are for sets."""
    file = Path(os.path.abspath(path))
    source = read_bytes(file)  # compiled here: Python's own cache would miss an edit within the second
    module = ModuleType(f"gmstudio_plugin_{zlib.crc32(os.fsencode(file)):x}")
    module.__file__, sys.modules[module.__name__] = str(file), module
    if str(file.parent) not in sys.path:  # for the modules beside it, which then shadow no others
        sys.path.append(str(file.parent))
    with _staging() as found, blaming(f"Loading {file.name}", str(file), str(file)):
        exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
    if not found:
        raise InputError(f"{file} registers no solver; put @gm.register_solver before its function")
    for (name, multi), solver in _from_files.get(file, {}).items():
        solvers = SET_SOLVERS if multi else SOLVERS
        if (name, multi) not in found and solvers.get(name) is solver:
            del solvers[name]
    _from_files[file] = found
    _install(found)
    return list(found)


@cache
def load_installed() -> list[str]:
    """Register the entry points' solvers, once. Returns what went wrong."""
    from importlib.metadata import entry_points

    try:
        points = list(entry_points(group=ENTRY_POINTS))
    except Exception as error:  # any package's broken metadata
        return [f"The installed solvers cannot be listed: {error}"]
    troubles = []
    for point in points:
        try:
            with _staging() as found:
                _load_entry_point(point)
        except InputError as error:
            troubles.append(str(error))
        else:  # what the user has registered by hand goes first
            _install({key: own for key, own in found.items() if key[0] not in (SOLVERS, SET_SOLVERS)[key[1]]})
    return troubles


def _load_entry_point(point: Any) -> None:
    """It names a function, or a module that registers its own."""
    from importlib.util import find_spec

    subject = f"Loading the installed solver {point.name}"
    with blaming(subject, "", point.value):
        file = getattr(find_spec(point.module), "origin", None) or ""
    with blaming(subject, file, point.value):
        target = point.load()
        solvers = (*_loading.found.values(), *SOLVERS.values(), *SET_SOLVERS.values())
        registered = any(getattr(solver.function, "function", None) is target for solver in solvers)
        if not isinstance(target, ModuleType) and not registered:
            register(target, point.name)
