"""numba's disk cache, in which a damaged file counts as missing and is compiled again."""

import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

from spikefit.numerics.checked_files import read_checked, write_checked


def cache_for(function: Any) -> Any:
    try:
        return _Cache(function)
    except RuntimeError:  # no folder is writable
        return NullCache()


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # numba first tries the folder, which may have filled up since
            super().save_overload(signature, compiled)


class _Files(IndexDataCacheFile):  # type: ignore[misc]
    """The index is written before the code, so after a crash it may point to other, sound code.

    Hence the code is stored with what it was compiled for.
    """

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (self._label(key), self._dump(code)))

    def load(self, key: Any) -> Any:
        label, code = super().load(key) or (None, b"")
        return pickle.loads(code) if label == self._label(key) else None

    def _label(self, key: Any) -> str:
        return repr((self._version, self._source_stamp, key))

    def _load_index(self) -> Any:
        # An outdated index may name a class that is gone. pickle stops short of the checksum.
        with suppress(AttributeError, ImportError):
            if read_checked(Path(self._index_path)):
                return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        content = read_checked(Path(self._data_path(name)))
        return content and pickle.loads(content)

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (buffer := io.BytesIO())
        write_checked(Path(path), buffer.getvalue())
