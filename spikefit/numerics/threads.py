"""Split a simulation into seeded tasks whose results do not depend on the number of threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np

from spikefit.arrays import Floats

Task = Callable[[int, np.random.Generator, Event], Floats]
_SMALLEST_TASK = 8192
_MOST_TASKS = 64


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    setting = os.environ.get("SPIKEFIT_THREADS", "")
    return max(1, int(setting) if setting.isdigit() else cores or 1)


def run_tasks(task: Task, total: int, seed: int) -> Floats:
    """Join `task(count, rng, cancelled)` over counts that add up to `total`."""
    n_tasks = int(np.clip(total // _SMALLEST_TASK, 1, _MOST_TASKS))
    counts = np.diff(np.arange(n_tasks + 1) * total // n_tasks).tolist()
    generators = np.random.default_rng(seed).spawn(n_tasks)
    cancelled = Event()
    if n_tasks == 1:
        return task(total, generators[0], cancelled)
    with ThreadPoolExecutor(thread_count()) as pool:
        try:
            return np.concatenate(list(pool.map(task, counts, generators, [cancelled] * n_tasks)))
        finally:
            cancelled.set()
