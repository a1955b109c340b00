"""The change in firing that an input causes, which the spikes fix far better than its size in mV.

The fitted neuron is simulated many times over under one event, or under a step of a stimulus by
its SD. Those come on top of the recorded stimulus and of the other events. Times are in seconds.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError
from spikefit.fitting.free_runs import Simulator
from spikefit.fitting.inputs.terms import KnownInput
from spikefit.numerics.free_run import SampledInput

_BINS, _SMOOTHING = 120, 2.0  # over the lags and a margin; the latter in bins
_MARGIN = 0.2  # of the lags' span
_BEFORE = 40  # bins before each trial, which give the baseline
_INSTANT_SPAN = 0.1  # for which a stimulus without lags is followed
_SECONDS, _FEWEST_TRIALS, _MOST_TRIALS = 700, 200, 3000  # that are simulated
_REPEATED_S = 30  # of the recorded inputs
_RUNAWAY = 2.5  # a baseline so many times the recorded rate is not this cell's
_Z = 2.2  # more than 1.96, since the prior flattens a kernel's peak
_DRAWS = 200


def rate_change(
    simulator: Simulator, term: KnownInput, kernel: Floats, covariance: Floats
) -> tuple[float, ...]:
    """The largest change in Hz, and the time to half of it; each with its 95% interval."""
    regressor, rng = term.regressor, np.random.default_rng(0)
    lags = regressor.curve[0] if kernel.size > 1 else np.array([0, _INSTANT_SPAN])
    times, step = np.linspace(lags[0], lags[-1] + _MARGIN * np.ptp(lags), _BINS, retstep=True)

    def course(values: Floats) -> Floats:
        if regressor.unit is None:
            return np.asarray(np.interp(times + step / 2, lags, values, right=0))
        stepped = (
            cumulative_trapezoid(values, lags, initial=0) if values.size > 1 else [*values] * 2
        )
        return np.asarray(regressor.spread * np.interp(times + step / 2, lags, stepped))

    best = course(kernel)
    draws = rng.multivariate_normal(kernel, covariance, _DRAWS, check_valid="ignore", method="eigh")
    courses, peak = np.array([course(x) for x in draws]), int(np.argmax(np.abs(best)))
    doubt = _Z * courses[:, peak].std() / (abs(best[peak]) + 1e-300)
    try:
        changes, noise, base = _response(simulator, term, best, float(step), 1.0)
        weaker, stronger = (
            _response(simulator, term, best * (1 + x), float(step), 0.4)[0] for x in (-doubt, doubt)
        )
    except DivergenceError:
        return (math.nan,) * 6
    at = int(np.argmax(np.abs(changes)))
    sign, change = np.sign(changes[at]), float(changes[at])
    # A weaker input is judged where the peak is, and a stronger one at its own peak.
    less, more = sign * weaker[at] - abs(change), (sign * stronger).max() - abs(change)
    low, high = np.sort(sign * np.array([min(less, 0), max(more, 0)]))
    low, high = change - math.hypot(low, _Z * noise[at]), change + math.hypot(high, _Z * noise[at])

    def half_time(values: Floats) -> float:
        return float(times[np.argmax(sign * values >= (sign * values).max() / 2)] + step / 2)

    latency = half_time(changes)
    shifts = np.quantile([half_time(x) for x in courses], [0.025, 0.975]) - half_time(best)
    early, late = latency + np.array([min(shifts[0], 0) - step, max(shifts[1], 0) + step])
    return change, max(low, -base), high, latency, max(float(early), float(lags[0])), float(late)


def _response(
    simulator: Simulator, term: KnownInput, course: Floats, step: float, share: float
) -> tuple[Floats, Floats, float]:
    """The change of rate in each step of the course, the simulation's error, and the baseline."""
    recording, rng = simulator.data.recording, np.random.default_rng(0)
    rest = math.ceil(max(0.7 * course.size, _BEFORE + 0.005 * simulator.values.tau_m / step))
    count = np.clip(_SECONDS / step / (course.size + 1.5 * rest), _FEWEST_TRIALS, _MOST_TRIALS)
    # Uneven rests keep a regular neuron from locking to the trials.
    starts = np.cumsum(course.size + rng.integers(rest, 2 * rest + 1, int(share * count)))
    places, added = starts[:, None] + np.arange(-_BEFORE, course.size), np.zeros(starts[-1] + _BINS)
    added[places[:, _BEFORE:]] = course

    longest = int(np.diff(recording.own_windows).argmax())
    first, last = recording.own_windows[longest]
    signals = recording.signals[recording.repeat_of_window[longest]]
    signals = signals | ({term.regressor.name: np.empty(0)} if term.regressor.unit is None else {})
    others, own_step = simulator.known_input(signals, first, min(last, first + _REPEATED_S))
    parts = math.ceil(1000 * step / own_step) if np.ptp(others) else 1
    moments = (np.arange(added.size * parts) + 0.5) * 1000 * step / parts
    values = added.repeat(parts) + others.take((moments / own_step).astype(int), mode="wrap")

    start, known = simulator.span[1], SampledInput(values, 1000 * step / parts)
    (spikes,) = simulator.runs(known, start, start + step * added.size, rng, 1)
    counts = np.bincount(((spikes - start) / step).astype(int), minlength=added.size)[places]
    rates, base = counts.mean(axis=0) / step, float(counts[:, :_BEFORE].mean() / step)
    if base > _RUNAWAY * recording.rate:
        raise DivergenceError("The neuron does not come back to its rate between the trials.")
    rates = gaussian_filter1d(rates, _SMOOTHING, mode="nearest")[_BEFORE:]
    variance = (rates / (2 * math.sqrt(math.pi) * _SMOOTHING) + base / _BEFORE) / (
        starts.size * step
    )
    return rates - base, np.sqrt(variance), base
