"""What a fit expects of the recording that it was made on. Times are in seconds."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.record import FitRecord
from spikefit.models.composite import as_composite
from spikefit.models.process import Process
from spikefit.models.registry import get_model
from spikefit.numerics.background import Background
from spikefit.numerics.density import Blend
from spikefit.theory.second_order import is_renewal

RUN_LENGTH = 64  # successive intervals: many short runs keep a slow drift where it was recorded
_FEWEST_RUNS = 8
_STEPS_A_BIN = 6
_STEPPED_S = 0.01  # of a neuron's time for each interval wanted, if it must be simulated by steps


class Expected:
    """The fit's intervals, with the background.

    A recording sees only part of a slow drift. So the levels of a changing input count as much as
    they did in this recording, and not as they would in the long run. The `approximate`
    curve of such a fit is quicker, and differs by less than a small plot shows.
    """

    def __init__(self, fit: FitRecord, approximate: bool = False) -> None:
        self._fit, self._background = fit, Background(*fit.background_ms)
        self._process: Process | None = None
        self._runs: dict[int, Floats] = {}
        plugin = as_composite(fit.distribution._plugin)
        if (
            "levels" in fit.tables
            and "marginal" not in fit.tables
            and "steady_input" not in fit.flags
        ):
            self._process = plugin.process(fit.distribution._values, approximate)
            self._shares = np.array(fit.tables["levels"]["share"])
            self._shares /= self._shares.sum()
            share, strays = plugin.strays(fit.distribution._values)
            self._density = Blend(strays, self._process.density_from(self._shares), share)

    def cdf(self, t: Floats) -> Floats:
        if self._process is None:
            return np.asarray(self._fit.cdf(t))
        ms = np.maximum(1000 * t, 1e-9)
        return self._with_background(self._density.cdf(ms), self._background.cdf(ms))

    def pdf(self, t: Floats) -> Floats:
        if self._process is None:
            return np.asarray(self._fit.pdf(t))
        ms = np.maximum(1000 * t, 1e-9)
        return 1000 * self._with_background(self._density.pdf(ms), self._background.pdf(ms))

    @property
    def is_renewal(self) -> bool:
        is_steady = self._process is None and "marginal" not in self._fit.tables
        return is_steady and is_renewal(self._fit.distribution)

    @property
    def needs_steps(self) -> bool:
        """Whether `runs` must step the neuron's equations, which is slow and needs compiling."""
        return not (self._process or "marginal" in self._fit.tables or self.is_renewal)

    def renewal_rate(self, edges: Floats) -> Floats:
        """The rate in even bins of lag after a spike: rougher than `theory`'s, and far quicker."""
        steps = np.arange(_STEPS_A_BIN * (edges.size - 1) + 1)
        # Each interval is rounded to the nearest step, so that their sums have no bias.
        masses = np.diff(self.cdf((steps + 0.5) * edges[1] / _STEPS_A_BIN), prepend=0)
        size = 4 * steps.size
        damping = np.exp(-20 * steps / size)  # or later spikes would wrap round
        once = np.fft.rfft(masses * damping, size)
        spikes = np.fft.irfft(once / (1 - once), size)[: steps.size] / damping
        reached = (np.cumsum(spikes) - spikes / 2)[_STEPS_A_BIN::_STEPS_A_BIN]
        return np.asarray(np.diff(reached, prepend=0).clip(0) / edges[1])

    def runs(self, count: int) -> Floats:
        """About `count` simulated intervals, as rows of successive ones."""
        if count not in self._runs:
            self._runs[count] = self._simulated(count)
        return self._runs[count]

    def _simulated(self, count: int) -> Floats:
        rng = np.random.default_rng(0)
        places = rng.random((RUN_LENGTH, count // RUN_LENGTH))
        if self._process is not None:
            runs = self._process.short_runs(places.shape[1], RUN_LENGTH, self._shares, rng) / 1000
        elif "marginal" in self._fit.tables:  # simulated under the recorded inputs
            runs = np.array(self._fit.tables["marginal"]["successive_s"])
            if len(runs) < _FEWEST_RUNS:
                raise InputError(
                    f"{self._fit.model} fires too few intervals in a row under its inputs to show "
                    "their order. Draw the train alone: ([], train=train)."
                )
        elif self.is_renewal:
            return np.asarray(np.interp(places.T, *self._inverse))
        else:
            affordable = count * _STEPPED_S / np.interp(0.7, *self._inverse)
            n_runs = max(_FEWEST_RUNS, int(min(count, affordable)) // RUN_LENGTH)
            train = self._fit.distribution.simulate(n_runs * RUN_LENGTH)
            runs = np.diff(train.magnitude).reshape(n_runs, RUN_LENGTH)
        stray = rng.random(runs.shape) < self._fit.background
        runs[stray] = self._background.ppf(rng.random(stray.sum())) / 1000
        return runs

    def _with_background(self, own: Floats, stray: Floats) -> Floats:
        return (1 - self._fit.background) * own + self._fit.background * stray

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """The CDF and its times, which close in on the quantiles however narrow the peak."""
        t = np.geomspace(*self._background[:2], 60) / 1000
        levels = np.union1d(expit(np.linspace(-8, 8, 33)), np.linspace(0.02, 0.98, 49))
        for _ in range(2):
            t = np.union1d(t, np.interp(levels, np.maximum.accumulate(self.cdf(t)), t))
        return np.maximum.accumulate(self.cdf(t)), t


def input_label(fit: FitRecord) -> str:
    """The name and unit of the parameter that `fit.input()` follows."""
    parameter = as_composite(get_model(fit.model)).input.parameter
    return f"{parameter.name} ({parameter.unit})" if parameter.unit else parameter.name
