"""What a crash or a full disk leaves in a cache is made again."""

import errno
import runpy
from pathlib import Path
from unittest.mock import Mock

import numba
import numpy as np
import pytest

from spikefit.models.tables.array_cache import ArrayCache
from spikefit.numerics import drift
from spikefit.numerics.jit import kernel


def flipped(content):
    middle = len(content) * 2 // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


DAMAGE = {
    "empty": lambda x: b"",
    "truncated": lambda x: x[: len(x) // 2],
    "zeros": lambda x: bytes(len(x)),
    "zeros after the header": lambda x: x[:128] + bytes(len(x) - 128),
    "garbled": lambda x: np.random.default_rng(0).bytes(len(x)),
    "one bit": flipped,
}
ARRAY = np.arange(1.0, 101).reshape(20, 5)


@pytest.fixture(autouse=True)
def _empty_caches(tmp_path, monkeypatch):
    monkeypatch.setenv("SPIKEFIT_CACHE", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def double(x):
    return 2 * x


def doubled(x, function=double):
    """The result in a new process, and whether its code came from the disk."""
    compiled = kernel(function)
    return compiled(x), bool(compiled.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_again_and_kept(tmp_path, suffix, damage):
    doubled(2)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [doubled(2), doubled(2)] == [(4, False), (4, True)]


def test_a_damaged_drift_is_compiled_again(tmp_path):
    def callback():
        compiled = drift._callback.__wrapped__(double, 0)
        return compiled.ctypes(1.5, None), compiled.cache_hits

    callback()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(b"")
    assert [callback(), callback()] == [(3, 0), (3, 1)]


def test_a_crash_between_the_index_and_the_code_does_not_bring_old_code_back(tmp_path):
    def version(source):
        (tmp_path / "edited.py").write_text(source)
        return runpy.run_path(str(tmp_path / "edited.py"), run_name="math")["f"]

    doubled(2, version("def f(x): return 2 * x"))
    (file,) = tmp_path.rglob("*.nbc")
    old, edited = file.read_bytes(), version("def f(x): return 20 * x")
    doubled(2, edited)
    file.write_bytes(old)
    assert doubled(2, edited) == (40, False)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_array_is_made_again_and_kept(tmp_path, damage):
    make = Mock(return_value=ARRAY)
    ArrayCache("a").get(1, make)
    (file,) = tmp_path.rglob("*.npy")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(ArrayCache("a").get(1, make), ARRAY)
        assert make.call_count == 2


def test_another_array_in_its_place_is_not_used():
    cache = ArrayCache("a")
    cache.get(1, lambda: ARRAY)
    cache._path(1).rename(cache._path(2))
    np.save(cache._path(1), ARRAY.T)
    assert not ArrayCache("a").has(1)
    assert not ArrayCache("a").has(2)


def test_a_full_disk_costs_only_time_and_leaves_nothing(tmp_path, monkeypatch):
    def write_nothing(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_nothing)
    assert doubled(2) == (4, False)
    assert ArrayCache("a").get(1, lambda: ARRAY) is ARRAY
    assert not list(filter(Path.is_file, tmp_path.rglob("*.*[!0-9]")))
