"""Timing, and tables in Markdown."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(work: Callable[..., T], *args: object, **keywords: object) -> tuple[T, float]:
    began = time.perf_counter()
    result = work(*args, **keywords)
    return result, time.perf_counter() - began


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def peak_megabytes() -> float:
    """This process's peak resident memory (Linux)."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
