"""Fit one model to one train."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.estimation import optimum_of
from spikefit.fitting.findings import findings_of, has_vanished
from spikefit.fitting.forecast import steady_score, steady_simulation
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.residuals import order_table
from spikefit.fitting.record import FitRecord
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import Effort, Optimum, count_inputs
from spikefit.fitting.uncertainty.refits import bootstrap_interval
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.adapting import Adapting
from spikefit.models.base import Model
from spikefit.models.changing import Changing
from spikefit.models.registry import get_model
from spikefit.progress import progress
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(repr=False, eq=False, kw_only=True)
class Fit(FitRecord):
    """A fit that still has its data, and so can give intervals and plots."""

    intervals: Intervals
    residuals: Floats
    _errors: Errors
    _samples: dict[tuple[int, int], Any] = field(default_factory=dict)

    @property
    def _optimum(self) -> Optimum:
        return self._errors.optimum

    @progress("Finding a confidence interval")
    def interval(
        self, name: str, level: float = 0.95, method: str = "likelihood"
    ) -> tuple[float, float]:
        """A confidence interval, by likelihood ratio or from `bootstrap`'s percentiles."""
        if name not in self.free:
            raise InputError(f"{name!r} was not fitted. Choose from {', '.join(self.free)}.")
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95; got {level}.")
        if method not in ("likelihood", "bootstrap"):
            raise InputError(f"method must be 'likelihood' or 'bootstrap', got {method!r}.")
        if math.isnan(self.values[name]):
            return 0.0, math.inf
        if method == "bootstrap":
            return bootstrap_interval(self.bootstrap()[name].to_numpy(), self.values[name], level)
        low, high = self._errors.interval(name, level)
        return min(low, self.values[name]), max(high, self.values[name])

    @progress("Refitting resampled intervals")
    def bootstrap(self, n_samples: int = 200, seed: int = 0) -> "pd.DataFrame":
        """The free parameters refitted to resampled intervals, in blocks if they are correlated."""
        import pandas as pd

        if (n_samples, seed) not in self._samples:
            self._samples[n_samples, seed] = self._errors.bootstrap(n_samples, seed)
        return pd.DataFrame(map(vars, self._samples[n_samples, seed]))[self.free]

    def score(self, trains: Any, stimulus: Any = None, events: Any = None) -> float:
        """Bits a spike by which the fit predicts these spikes better than a Poisson train."""
        _require_no_inputs(stimulus, events)
        return steady_score(self, trains)

    def simulate(
        self, stimulus: Any = None, events: Any = None, seed: int = 0, time_range: Any = None
    ) -> Any:
        """A `neo.SpikeTrain` over the recording's span, or over `time_range`."""
        _require_no_inputs(stimulus, events)
        return steady_simulation(self, seed, time_range)

    def plot(self, ax: Any = None) -> Any:
        """The histogram under the fitted density."""
        return import_module("spikefit.plots").histogram(self, ax=ax)


def _require_no_inputs(stimulus: Any, events: Any) -> None:
    if stimulus is not None or events is not None:
        raise InputError(
            "This fit has no inputs. Give them to spikefit.fit too, or leave them out."
        )


@progress("Fitting")
def fit(
    train: Any,
    model: str = "lif",
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    *,
    stimulus: Any = None,
    events: Any = None,
    lags: Any = None,
) -> Fit:
    """Fit a model to a train's intervals.

    By default the input parameters are fitted by maximum likelihood, and the time scale and
    `t_ref` under weak priors. `free` names the parameters to fit instead, with no prior; `fixed`
    sets the values of others.

    `stimulus` is a `neo.AnalogSignal`, and `events` are times or a dict of them. Each adds to the
    neuron's input through a smooth kernel over `lags`, a first and a last in seconds; without
    `lags` a stimulus acts at once. With either, `train` may be a list of repeats.
    """
    plugin = get_model(model)
    constraints = Constraints(fixed or {}, names(free)).with_modifiers(plugin)
    if not (stimulus is None and events is None and lags is None):
        from spikefit.fitting.driven import fit_with_inputs  # which builds on this module

        return fit_with_inputs(train, plugin, constraints, stimulus, events, lags)
    return fit_histogram(
        plugin, histogram_of(intervals_of(train).without_double_counts()), constraints
    )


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
    model: Model, histogram: Histogram, constraints: Constraints, effort: Effort | None = None
) -> Fit:
    if isinstance(model, Adapting):
        from spikefit.fitting.driven import fit_adapting

        return fit_adapting(model, histogram, constraints)
    optimum = optimum_of(model, histogram, constraints, effort)
    found = fit_at(Errors(optimum))
    if isinstance(model, Changing) and not optimum.stopped_early:
        steady = partial(optimum_of, model.inner, histogram, constraints.for_inner(model))
        if has_vanished(optimum, steady):
            return _as_steady(found, fit_at(Errors(steady())), optimum.objective.likelihood.model)
    return found


def fit_at(errors: Errors) -> Fit:
    """Everything that is reported of an optimum."""
    objective, trial = errors.optimum.objective, errors.optimum.trial
    likelihood, varied = objective.likelihood, objective.space.names
    model, n_isis = likelihood.model, likelihood.histogram.size
    # Perturbations are compared with the approximation's score, where there is an approximation.
    here, perturbations = objective.at(trial.point).score, objective.perturbations(trial.point)
    n_inputs = count_inputs(objective)
    checks = likelihood.checks(here, perturbations, n_inputs + errors.constants_determined)
    findings = findings_of(errors, checks)
    penalty = math.log(n_isis)
    return Fit(
        model.name,
        "ok",
        n_isis,
        values={x.name: getattr(trial.values, x.name) for x in model.parameters},
        units={x.name: x.unit for x in model.parameters},
        free=[x.name for x in model.parameters if x.name in varied],
        stderr=findings.stderr,
        derived=findings.derived,
        loglik=trial.score.loglik,
        # The background's weight counts too.
        aic=2 * (n_inputs + 1 + errors.constants_determined) - 2 * trial.score.loglik,
        bic=penalty * (n_inputs + 1) + errors.occam_penalty(penalty) - 2 * trial.score.loglik,
        ks=checks.ks,
        p_value=checks.p_value,
        p_order=checks.p_order,
        flags=findings.flags,
        background=trial.score.background,
        background_ms=[float(limit) for limit in likelihood.histogram.background],
        span_s=likelihood.histogram.intervals.spikes[[0, -1]].tolist(),
        tables=likelihood.summary(here, perturbations, errors.covariance)
        | {"order": order_table(likelihood.histogram, checks.residuals)},
        intervals=likelihood.histogram.intervals,
        residuals=checks.residuals,
        _errors=errors,
    )


def _as_steady(changing: Fit, steady: Fit, model: Any) -> Fit:
    """The steady fit under the changing model's name and penalty. It has no time constant."""
    name, added = model.input.name, [x.name for x in model.added if x.name in changing.free]
    levels = getattr(model, "level_names", [])
    values = changing.values | dict.fromkeys(added, math.nan) | {"drift_sd": 0.0} | steady.values
    values |= dict.fromkeys(levels, steady.values[name])
    errors = steady.stderr | dict.fromkeys(
        levels * (name in steady.stderr), steady.stderr.get(name, 0.0)
    )
    return replace(
        steady,
        model=changing.model,
        values={key: values[key] for key in changing.values},
        units=changing.units,
        free=changing.free,
        stderr={key: errors[key] for key in changing.free if key in errors},
        aic=steady.aic + 2 * (len(changing.free) - len(steady.free)),
        bic=steady.bic + math.log(steady.n_isis) * (len(changing.free) - len(steady.free)),
        flags=["steady_input", *steady.flags],
        _errors=changing._errors,
    )
