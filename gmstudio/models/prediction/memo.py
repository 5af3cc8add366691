"""A cache of bounded size that several threads share."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from cachetools import LRUCache

T = TypeVar("T")


class Memo(Generic[T]):
    """Keeps the values that were used last, up to a total ``size_of`` them."""

    def __init__(self, limit: int, size_of: Callable[[T], int] | None = None) -> None:
        self._lock = threading.Lock()
        self._values: LRUCache[Hashable, T] = LRUCache(limit, size_of)

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            return self._values.get(key)

    def put(self, key: Hashable, value: T) -> None:
        """Keep a value, unless it alone is beyond the limit."""
        with self._lock:
            self._values.pop(key, None)
            if self._values.getsizeof(value) <= self._values.maxsize:
                self._values[key] = value

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the kept value, or make and keep it. No other thread waits while it is made."""
        value = self.get(key)
        if value is None:
            value = make()
            self.put(key, value)
        return value
