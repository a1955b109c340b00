"""What an optimum shows beyond its values: which of them mean something, and the warnings."""

import math
from functools import lru_cache
from typing import NamedTuple

from spikefit.fitting.fit_flags import TABLE_LIMIT
from spikefit.fitting.likelihood.interface import Checks
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.base import Model
from spikefit.models.composite import as_composite, derived_of, members
from spikefit.models.parameters import Values
from spikefit.models.tables.lookup import table_misses
from spikefit.models.terms.term import Derived
from spikefit.numerics.background import MOST_BACKGROUND
from spikefit.recent import Recent
from spikefit.stats.unit_flags import unit_flags

_LEAKLESS = 5  # times the upper quartile of the intervals: the leak then takes under a fifth
_NOISY = 1.5  # simulations that widen the errors by this factor limit the precision
_LEFT_OUT = 0.02  # of the time
_LEAST_ORDER_GAIN = 2.0  # in log likelihood: with less, two parameters cannot tie by BIC
# These warn against a steady renewal model. With a known input, the tests say what is left.
_MODELLED = ("serial_correlation", "rate_drift", "modulated", "multimodal")
_flags_of_unit = lru_cache(maxsize=1)(unit_flags)


class Findings(NamedTuple):
    stderr: dict[str, float]
    derived: dict[str, tuple[float, float, str]]  # value, error and unit
    flags: list[str]


def findings_of(errors: Errors, checks: Checks) -> Findings:
    objective, trial = errors.optimum.objective, errors.optimum.trial
    likelihood, histogram = objective.likelihood, objective.likelihood.histogram
    model, whole = likelihood.model, as_composite(likelihood.model)
    of_unit = [
        x for x in _flags_of_unit(histogram.intervals) if not (whole.is_stepped and x in _MODELLED)
    ]
    tests = {
        "poor_fit": checks.p_value < REJECTION_LEVEL,
        "poor_order": checks.p_order < REJECTION_LEVEL,
        "untested": math.isnan(checks.p_value),
    }
    if errors.optimum.stopped_early:  # its values are no optimum, so they have no errors
        failed = [code for code, applies in tests.items() if applies]
        return Findings({}, {}, ["stopped_early", *failed, *of_unit])
    leakless, kept = _leakless_prefixes(errors), Recent(100)
    undetermined = tuple(prefix + name for prefix in leakless for name in ("tau_m", "mu", "sigma"))
    undetermined += ("drift_sd",) * bool(leakless)

    def made(p: Values) -> tuple[Derived, Values]:
        own = {k: v for k, v in derived_of(model, p).items() if not k.endswith(undetermined)}
        return own | {k: v for x in leakless for k, v in _integrator(model, p, x).items()}, p

    def derived(p: Values) -> Derived:
        return kept.get(id(p), made, p)[0]

    about = {
        "from_prior": errors.from_prior,
        "at_bound": errors.at_bound,
        "flat": errors.flat,
        "several_optima": errors.ambiguous,
    }
    raised = {
        "perfect_integrator": bool(leakless),
        **tests,
        "leaves_out_pauses": likelihood.time_left_out(trial.score) > _LEFT_OUT,
        "shape_only": any(x.changes_input for x in whole.terms) and _is_shape_only(errors),
        "background_at_cap": trial.score.background >= 0.999 * MOST_BACKGROUND,
        "not_converged": not trial.converged,
        "noisy_simulation": likelihood.widening > _NOISY,
        "coarse_table": whole.is_hidden
        and any(table_misses(*x, histogram.size) for x in members(model, trial.values)),
        "table_precision": getattr(objective.space, "is_tabulated", False)
        and histogram.size > TABLE_LIMIT,
    }
    flags = [f"{code}:{name}" for code, names in about.items() for name in names if name[0] != "_"]
    flags += [code for code, applies in raised.items() if applies]
    return Findings(
        {name: x for name, x in errors.stderr.items() if not name.startswith(undetermined)},
        {
            name: (value, errors.error(lambda p, key=name: derived(p)[key][0]), unit)  # type: ignore[misc]
            for name, (value, unit) in derived(trial.values).items()
        },
        flags + of_unit,
    )


def _is_shape_only(errors: Errors) -> bool:
    """A fast change also reshapes the histogram, and could win by that alone for a steady cell."""
    likelihood, trial = errors.optimum.objective.likelihood, errors.optimum.trial
    histogram, whole = likelihood.histogram, as_composite(likelihood.model)
    if histogram.intervals.are_correlated or whole.is_stepped or len(whole.terms) > 1:
        return False
    shuffled = Steady(likelihood.model, histogram).score(trial.values)
    return trial.score.loglik - shuffled.loglik < _LEAST_ORDER_GAIN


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


def _integrator(model: Model, p: Values, prefix: str) -> Derived:
    """dV/dt = drift + √(2 diffusion) ξ, with the drift taken midway from reset to threshold."""
    means = {name.removeprefix("mean_"): x for name, (x, _) in derived_of(model, p).items()}
    mu, sigma, tau_m, *ends = (
        (vars(p) | means).get(prefix + x) for x in ("mu", "sigma", "tau_m", "v_th", "v_reset")
    )
    if mu is None or sigma is None or tau_m is None:
        return {}
    middle = sum(end or 0.0 for end in ends) / 2
    return {
        f"{prefix}drift": ((mu - middle) / tau_m, "mV/ms"),
        f"{prefix}diffusion": (sigma**2 / (2 * tau_m), "mV²/ms"),
    }
