"""Fit one model to one train."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import spikefit
from spikefit.errors import InputError
from spikefit.fitting.fit_flags import fit_flags, leakless_prefixes
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.record import FitRecord
from spikefit.fitting.search.optimum import Optimum, best_optimum
from spikefit.fitting.uncertainty.profile import profile_interval
from spikefit.fitting.uncertainty.refits import bootstrap_interval, bootstrap_values
from spikefit.fitting.uncertainty.standard_errors import standard_errors
from spikefit.models.base import Model
from spikefit.models.registry import get_model
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(repr=False, eq=False, kw_only=True)
class Fit(FitRecord):
    """A fit that still has its data, and so can give intervals and plots."""

    intervals: Intervals
    _optimum: Optimum
    _widening: dict[str, float]
    _samples: dict[tuple[int, int], Any] = field(default_factory=dict)

    def interval(
        self, name: str, level: float = 0.95, method: str = "likelihood"
    ) -> tuple[float, float]:
        """A confidence interval, by likelihood ratio or from `bootstrap`'s percentiles."""
        if name not in self.free:
            raise InputError(f"{name!r} was not fitted. Choose from {', '.join(self.free)}.")
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95; got {level}.")
        if "rough_table" in self.flags:
            raise InputError(
                f"The table of {self.model} is too rough for intervals. "
                f"Fix {name} at several values and compare the fits."
            )
        if method == "bootstrap":
            return bootstrap_interval(self.bootstrap()[name].to_numpy(), self.values[name], level)
        if method != "likelihood":
            raise InputError(f"method must be 'likelihood' or 'bootstrap', got {method!r}.")
        return profile_interval(self._optimum, name, level, self._widening[name])

    def bootstrap(self, n_samples: int = 200, seed: int = 0) -> "pd.DataFrame":
        """The free parameters refitted to resampled intervals, in blocks if they are correlated."""
        import pandas as pd

        if (n_samples, seed) not in self._samples:
            self._samples[n_samples, seed] = bootstrap_values(self._optimum, n_samples, seed)
        names = self._optimum.objective.space.names
        return pd.DataFrame(self._samples[n_samples, seed], columns=names)[self.free]

    def plot(self, ax: Any = None) -> Any:
        """The histogram under the fitted density."""
        return spikefit.plots.histogram(self, ax=ax)


def fit(
    train: Any,
    model: str = "lif",
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
) -> Fit:
    """Fit a model to a train's interval histogram by maximum likelihood.

    By default the input parameters are fitted, and `t_ref` and the time scale too if that
    improves BIC. `free` names the parameters to fit instead; `fixed` sets the values of others.
    """
    plugin = get_model(model)
    intervals = intervals_of(train).without_double_counts()
    return fit_histogram(plugin, intervals, histogram_of(intervals), fixed or {}, names(free))


def names(free: Iterable[str] | None) -> list[str] | None:
    return None if free is None else free.split(",") if isinstance(free, str) else list(free)


def histogram_of(intervals: Intervals) -> Histogram:
    count = intervals.lengths.size
    if count < MIN_INTERVALS:
        raise InputError(f"too few intervals ({count}; a fit needs {MIN_INTERVALS})")
    histogram = Histogram.of(intervals)
    if histogram.edges.size < 2:
        raise InputError(
            "too few distinct intervals: the clock is too coarse for so regular a unit"
        )
    return histogram


def fit_histogram(
    model: Model,
    intervals: Intervals,
    histogram: Histogram,
    fixed: Mapping[str, Any],
    free: list[str] | None,
) -> Fit:
    optimum = best_optimum(model, histogram, fixed, free)
    space, trial = optimum.objective.space, optimum.trial
    dependent = intervals.are_correlated or not model.is_renewal(trial.values)
    optimum = optimum._replace(dependent=dependent)
    errors = standard_errors(optimum)
    leakless = leakless_prefixes(optimum, errors)
    undetermined = {prefix + name for prefix in leakless for name in ("tau_m", "mu", "sigma")}
    n_isis = intervals.lengths.size
    return Fit(
        model.name,
        "ok",
        n_isis,
        values=dict(vars(trial.values)),
        units={x.name: x.unit for x in model.parameters},
        free=[x.name for x in model.parameters if x.name in space.names],
        stderr={name: x for name, x in errors.stderr.items() if name not in undetermined},
        loglik=trial.loglik,
        aic=2 * optimum.n_estimated - 2 * trial.loglik,
        bic=math.log(n_isis) * optimum.n_estimated - 2 * trial.loglik,
        ks=histogram.ks(space.density(trial.values), trial.background),
        p_value=optimum.p_value,
        flags=fit_flags(optimum, errors, intervals),
        background=trial.background,
        background_ms=[float(limit) for limit in histogram.background],
        intervals=intervals,
        _optimum=optimum,
        _widening=errors.widening,
    )
