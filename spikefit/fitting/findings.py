"""What an optimum shows beyond its values: which of them mean something, and the warnings."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from scipy.special import chdtri

from spikefit.fitting.fit_flags import TABLE_LIMIT
from spikefit.fitting.likelihood.background import MOST_BACKGROUND
from spikefit.fitting.likelihood.interface import Checks
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.base import Model
from spikefit.models.changing import Changing
from spikefit.models.mixture import members
from spikefit.models.parameters import Values
from spikefit.models.tables.lookup import table_misses
from spikefit.stats.unit_flags import unit_flags

_LEAKLESS = 5  # times the upper quartile of the intervals: the leak then takes under a fifth
_BY_CHANCE = 0.05
_NOISY = 1.5  # simulations that widen the errors by this factor limit the precision


class Findings(NamedTuple):
    stderr: dict[str, float]
    derived: dict[str, tuple[float, float, str]]  # value, error and unit
    flags: list[str]


def findings_of(errors: Errors, checks: Checks) -> Findings:
    objective, trial = errors.optimum.objective, errors.optimum.trial
    model, histogram = objective.likelihood.model, objective.likelihood.histogram
    tests = {
        "poor_fit": checks.p_value < REJECTION_LEVEL,
        "poor_order": checks.p_order < REJECTION_LEVEL,
        "untested": math.isnan(checks.p_value),
    }
    if errors.optimum.stopped_early:  # its values are no optimum, so they have no errors
        failed = [code for code, applies in tests.items() if applies]
        return Findings({}, {}, ["stopped_early", *failed, *_flags_of_unit(histogram.intervals)])
    leakless = _leakless_prefixes(errors)
    undetermined = tuple(prefix + name for prefix in leakless for name in ("tau_m", "mu", "sigma"))
    undetermined += ("drift_sd",) * bool(leakless)

    def summaries(p: Values) -> dict[str, tuple[float, str]]:
        own = {k: v for k, v in model._summaries(p).items() if not k.endswith(undetermined)}
        return own | {k: v for prefix in leakless for k, v in _integrator(model, p, prefix).items()}

    derived = {
        name: (value, errors.error(lambda p, key=name: summaries(p)[key][0]), unit)  # type: ignore[misc]
        for name, (value, unit) in summaries(trial.values).items()
    }
    about = {
        "from_prior": errors.from_prior,
        "at_bound": errors.at_bound,
        "flat": errors.flat,
        "several_optima": errors.ambiguous,
    }
    raised = {
        "perfect_integrator": bool(leakless),
        **tests,
        "background_at_cap": trial.score.background >= 0.999 * MOST_BACKGROUND,
        "not_converged": not trial.converged,
        "noisy_simulation": objective.likelihood.widening > _NOISY,
        "coarse_table": isinstance(model, Changing)
        and any(table_misses(*x, histogram.size) for x in members(model, trial.values)),
        "table_precision": getattr(objective.space, "is_tabulated", False)
        and histogram.size > TABLE_LIMIT,
    }
    flags = [f"{code}:{name}" for code, names in about.items() for name in names]
    flags += [code for code, applies in raised.items() if applies]
    stderr = {name: x for name, x in errors.stderr.items() if not name.startswith(undetermined)}
    return Findings(stderr, derived, flags + _flags_of_unit(histogram.intervals))


def has_vanished(changing: Optimum, steady: Callable[[], Optimum]) -> bool:
    """Whether a changing input that was free to choose its form gains only what chance would."""
    likelihood = changing.objective.likelihood
    own = [x.name for x in getattr(likelihood.model, "added", ()) if x.fit == "free"]
    if set(own) - set(changing.objective.space.names):
        return False
    reached = 2 * changing.trial.score.loglik - _surprise(changing)
    if reached - 2 * likelihood.histogram.best_loglik > chdtri(len(own), _BY_CHANCE):
        return False
    rival = steady()
    gain = reached - (2 * rival.trial.score.loglik - _surprise(rival))
    return bool(gain < chdtri(len(changing.trial.point) - 1 - len(rival.trial.point), _BY_CHANCE))


def _surprise(optimum: Optimum) -> float:
    return optimum.trial.deviance - optimum.trial.score.deviance


_flags_of_unit = lru_cache(maxsize=1)(unit_flags)


def _leakless_prefixes(errors: Errors) -> list[str]:
    """The parts of the model whose fitted membrane time constant dwarfs the intervals."""
    values = vars(errors.optimum.trial.values)
    typical = errors.optimum.objective.likelihood.histogram.quantile(0.75)
    return [
        name.removesuffix("tau_m")
        for name in errors.names
        if name.endswith("tau_m")
        and any(key.startswith(name.replace("tau_m", "mu")) for key in values)
        and name not in errors.from_prior
        and values[name] > (2 if name in errors.at_bound else _LEAKLESS) * typical
    ]


def _integrator(model: Model, p: Values, prefix: str) -> dict[str, tuple[float, str]]:
    """dV/dt = drift + √(2 diffusion) ξ, with the drift taken midway from reset to threshold."""
    values = vars(p) | {
        name.removeprefix("mean_"): x for name, (x, _) in model._summaries(p).items()
    }
    mu, sigma, tau_m, *ends = (
        values.get(prefix + x) for x in ("mu", "sigma", "tau_m", "v_th", "v_reset")
    )
    if mu is None or sigma is None or tau_m is None:
        return {}
    middle = sum(end or 0.0 for end in ends) / 2
    return {
        f"{prefix}drift": ((mu - middle) / tau_m, "mV/ms"),
        f"{prefix}diffusion": (sigma**2 / (2 * tau_m), "mV²/ms"),
    }
