"""Stopping long work, and reporting its stage, from deep inside it.

A solver stops when it is no longer read. Work on pixels is no generator, so it calls ``checkpoint`` between
its steps, and whoever started it says through ``supervised`` when it should end.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """Raised by ``checkpoint``. It is no Exception, so that no handler of errors takes it for one."""


@contextmanager
def supervised(is_cancelled: Callable[[], bool]) -> Iterator[None]:
    token = _is_cancelled.set(is_cancelled)
    try:
        yield
    finally:
        _is_cancelled.reset(token)


def checkpoint() -> None:
    if _is_cancelled.get()():
        raise Cancelled
