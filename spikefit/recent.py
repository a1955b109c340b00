"""A small memory of results, for an object that is asked the same thing again and again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Recent:
    """The `size` results last used. Unlike `lru_cache`, it takes a key apart from the arguments."""

    def __init__(self, size: int) -> None:
        self._size, self._kept = size, dict[Hashable, Any]()

    def copy(self) -> "Recent":
        other = Recent(self._size)
        other._kept = self._kept.copy()
        return other

    def clear(self) -> None:
        self._kept.clear()

    def get(self, key: Hashable, make: Callable[..., Result], *arguments: Any) -> Result:
        result: Result | None = self._kept.pop(key, None)
        if result is None:
            result = make(*arguments)
        self._kept[key] = result
        if len(self._kept) > self._size:
            del self._kept[next(iter(self._kept))]
        return result
