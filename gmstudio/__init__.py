"""GM Studio: match points between images, by hand and by solver together.

The names in ``__all__`` are the public interface (docs/python.md). Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gmstudio.core.version import __version__ as __version__

if TYPE_CHECKING:
    from gmstudio.api import (
        Keypoints,
        build_problem,
        iterate,
        match_images,
        predict_points,
        read_problem,
        register_solver,
        solve,
        solver_names,
        transfer_points,
        write_problem,
    )

__all__ = [
    "Keypoints",
    "build_problem",
    "iterate",
    "match_images",
    "predict_points",
    "read_problem",
    "register_solver",
    "solve",
    "solver_names",
    "transfer_points",
    "write_problem",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("gmstudio.api"), name)
    raise AttributeError(f"module 'gmstudio' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
