"""Long recordings and many conditions. Usage: scale.py CASE [HOURS], each in its own process.

events, fast (the same for a fast cell), stimulus, conditions.
"""

import logging
import resource
import sys
import time
from pathlib import Path

import neo
import numpy as np
import quantities as pq
from scipy.signal import lfilter
from speed import textbook_seconds
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

import cells_with_terms as cells
import spikefit


def events(seconds, mu=14.6):
    times = cells.cues(seconds, 3.13, 0)
    train = cells.spikes(seconds, mu, 4, known=cells.evoked(times, 5, 25, seconds))
    return train.size, lambda: spikefit.fit(train, events=times, lags=(0, 0.3))


def fast(seconds):
    return events(seconds, mu=18.6)


def stimulus(seconds):
    values = lfilter([0.3], [1, -0.95], np.random.default_rng(0).standard_normal(1000 * seconds))
    lags = np.arange(100) / 15
    train = cells.spikes(seconds, 14, 4, known=lfilter(0.2 * lags * np.exp(-lags), [1], values))
    signal = neo.AnalogSignal(values, "", sampling_rate=1 * pq.kHz)
    return train.size, lambda: spikefit.fit(train, stimulus=signal, lags=(0, 0.1))


def conditions(count):
    trains = {k: cells.spikes(20, 19 + k % 5 / 2, 3, k)[:401] for k in range(count)}
    return count, lambda: spikefit.fit_conditions(trains)


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    case, hours = globals()[sys.argv[1]], float(sys.argv[2]) if sys.argv[2:] else 1
    with threadpool_limits(1):
        case(3 if case is conditions else 20)[1]()  # compiles
        rows = []
        for size in (3, 3, 3, 30, 50) if case is conditions else [round(3600 * hours)]:
            count, work = case(size)
            seconds = cpu_seconds(work)
            rows.append((count, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
        unit = textbook_seconds()  # last, so that its simulator's memory does not count
        for count, seconds, memory in rows:
            print(f"{count}: {seconds:.2f} s, {seconds / unit:.2f} units, {memory / 1e3:.0f} MB")
