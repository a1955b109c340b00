"""Warnings about a fit. A flag that concerns one parameter is written `code:parameter`."""

from spikefit.fitting.likelihood.background import MOST_BACKGROUND
from spikefit.fitting.search.optimum import Optimum
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.stats.intervals import Intervals
from spikefit.stats.unit_flags import UNIT_FLAGS

REJECTION_LEVEL = 0.01
_TABLE_LIMIT = 30_000

FIT_FLAGS = {
    "released": (
        "This parameter was fitted too, since that improved BIC. "
        "Compare mu and sigma only between fits with the same time constant."
    ),
    "at_bound": (
        "This parameter ran to the end of its range. The value is a limit, not a measurement, "
        "and has no standard error; the other errors hold only with it fixed there."
    ),
    "flat": (
        "The likelihood hardly changes with this parameter, since others make up for it. "
        "The intervals do not determine it, and it has no standard error."
    ),
    "several_optima": (
        "Another fit, about as likely, has a far different value of this parameter. "
        "It has no standard error, since one would describe only the nearer optimum."
    ),
    "perfect_integrator": (
        "tau_m is far longer than the intervals, so the leak plays no part. Only mu/tau_m and "
        "sigma²/tau_m are determined; tau_m, mu and sigma are not measurements."
    ),
    "poor_fit": (
        f"The fit test rejects this model (p < {REJECTION_LEVEL}), so its errors understate the "
        "uncertainty. The KS distance says whether the misfit is large."
    ),
    "untested": "There are too few bins for so many parameters, so there is no fit test.",
    "background_at_cap": (
        f"The background took its full {MOST_BACKGROUND:.0%} of the intervals: "
        "the model leaves at least that share unexplained."
    ),
    "not_converged": "The search was still improving when it stopped. A better fit may exist.",
    "serial_correlation": (
        "Successive intervals are correlated, so the p-value and the differences in BIC "
        "overstate the evidence. Errors and intervals are widened to allow for it."
    ),
    "double_counts": UNIT_FLAGS["double_counts"],
    "table_precision": (
        f"With over {_TABLE_LIMIT:,} intervals, the error of the model's simulated table is as "
        "large as the sampling error. The p-value and the errors are too small."
    ),
    "coarse_table": (
        "The model's simulated table, and not the data, limits the precision. The errors are "
        "widened but only rough, a better fit may exist, and the p-value may be too small."
    ),
    "rough_table": (
        "This model's density is interpolated linearly between simulations. The fit may stop "
        "short of the best one, and has no standard errors."
    ),
    "tied_with_best": (
        "The intervals cannot tell this model from the best one: their BICs differ by less "
        "than 6. On the best model, it means that there is such a rival."
    ),
    "none_adequate": "The fit test rejects every model tried, so the best is only the least bad.",
}


def fit_flags(optimum: Optimum, errors: Errors, intervals: Intervals) -> list[str]:
    space, trial = optimum.objective.space, optimum.trial
    roles = {x.name: x.fit for x in space.model.parameters}
    flags = [f"released:{n}" for n in space.names if optimum.released and roles[n] == "release"]
    flags += [f"at_bound:{name}" for name in errors.at_bound]
    flags += [f"flat:{name}" for name in errors.flat]
    flags += [f"several_optima:{name}" for name in errors.ambiguous]
    raised = {
        "perfect_integrator": bool(leakless_prefixes(optimum, errors)),
        "poor_fit": optimum.p_value < REJECTION_LEVEL,
        "untested": not optimum.p_value >= 0,
        "background_at_cap": trial.background >= MOST_BACKGROUND,
        "not_converged": not trial.converged,
        "serial_correlation": intervals.are_correlated,
        "double_counts": intervals.n_double_counts > 0,
        "coarse_table": errors.coarse_table,
        "rough_table": space.is_rough,
        "table_precision": space.is_tabulated and intervals.lengths.size > _TABLE_LIMIT,
    }
    return flags + [code for code, applies in raised.items() if applies]


def leakless_prefixes(optimum: Optimum, errors: Errors) -> list[str]:
    """The parts of the model whose fitted membrane time constant dwarfs the intervals."""
    typical = optimum.objective.histogram.quantile(0.75)
    return [
        name.removesuffix("tau_m")
        for name in optimum.objective.space.names
        if name.endswith("tau_m")
        and getattr(optimum.trial.values, name) > (2 if name in errors.at_bound else 10) * typical
    ]
