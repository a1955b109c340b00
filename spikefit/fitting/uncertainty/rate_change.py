"""The change in firing that an input causes, which the spikes fix far better than its size in mV.

The fitted neuron is simulated under one event, or under a step of a stimulus by its SD, many
times over. Times are in seconds.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError
from spikefit.fitting.free_runs import Simulator
from spikefit.fitting.inputs.terms import KnownInput, inputs_of
from spikefit.numerics.free_run import SampledInput

_BINS, _SMOOTHING = 120, 2.0  # over the lags and a margin; the latter in bins
_MARGIN = 0.2  # of the lags' span
_INSTANT_SPAN = 0.1  # for which a stimulus without lags is followed
_SECONDS, _FEWEST_TRIALS, _MOST_TRIALS = 700, 200, 3000  # that are simulated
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
        base = _rates(simulator, term, 0 * best, step, 0.2)[0]
        rates, noise = _rates(simulator, term, best, step, 1.0)
        changes = rates - base.mean()
        at = int(np.argmax(np.abs(changes)))
        ends = [_rates(simulator, term, best * (1 + x), step, 0.4)[0] for x in (-doubt, doubt)]
    except DivergenceError:
        return (math.nan,) * 6
    sign, change = np.sign(changes[at]), float(changes[at])
    # A weaker input is judged where the peak is, and a stronger one at its own peak.
    reached = ends[0][at], ends[1][np.argmax(sign * ends[1])]
    less, more = sign * (np.array(reached) - rates[at])
    low, high = np.sort(sign * np.array([min(less, 0), max(more, 0)]))
    low, high = change - math.hypot(low, _Z * noise[at]), change + math.hypot(high, _Z * noise[at])

    def half_time(values: Floats) -> float:
        return float(times[np.argmax(sign * values >= (sign * values).max() / 2)] + step / 2)

    latency = half_time(changes)
    shifts = np.quantile([half_time(x) for x in courses], [0.025, 0.975]) - half_time(best)
    early, late = latency + np.array([min(shifts[0], 0) - step, max(shifts[1], 0) + step])
    return change, max(low, -float(base.mean())), high, latency, float(early), float(late)


def _rates(
    simulator: Simulator, term: KnownInput, course: Floats, step: float, share: float
) -> tuple[Floats, Floats]:
    """In each step of the course, with the simulation's errors. Other inputs are at their means."""
    p, regressor, rng = simulator.values, term.regressor, np.random.default_rng(0)
    level = sum(x.mean_input(p, 0.0) for x in inputs_of(simulator.model))
    level -= regressor.rate * float(regressor.areas @ term.weights(p))
    rest = math.ceil(max(0.5 * course.size, 0.005 * p.tau_m / step))
    count = int(np.clip(_SECONDS / step / (course.size + 1.5 * rest), _FEWEST_TRIALS, _MOST_TRIALS))
    count = int(share * count)
    # Uneven rests keep a regular neuron from locking to the trials.
    starts = np.cumsum(course.size + rng.integers(rest, 2 * rest + 1, count))
    places, values = (
        starts[:, None] + np.arange(course.size),
        np.full(starts[-1] + course.size, level),
    )
    values[places] += course
    start = simulator.span[1]
    (spikes,) = simulator.runs(
        SampledInput(values, 1000 * step), start, start + step * values.size, rng, 1
    )
    counts = np.bincount(((spikes - start) / step).astype(int), minlength=values.size)[places]
    rates = gaussian_filter1d(counts.mean(axis=0) / step, _SMOOTHING, mode="nearest")
    return rates, np.sqrt(rates / (count * step * 2 * math.sqrt(math.pi) * _SMOOTHING))
