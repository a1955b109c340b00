"""Warnings about a fit. A flag that concerns one parameter is written `code:parameter`."""

from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.numerics.background import MOST_BACKGROUND
from spikefit.stats.unit_flags import UNIT_FLAGS

TABLE_LIMIT = 30_000
TIED_WITHIN = 6.0  # in BIC or in deviance: the data do not rule out a fit that is so much worse

FIT_FLAGS = {
    "from_prior": (
        "The intervals say little about this constant, so its value comes mostly from its prior. "
        "The other errors allow for that. Fix it if you have measured it."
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
        "tau_m is far longer than the intervals, so the leak plays no part. The drift and the "
        "diffusion are determined; tau_m, mu and sigma are not measurements."
    ),
    "steady_input": (
        "The input is steady: letting it change gains no more than chance would. The values are "
        "those of the fit without that term, and there is no time constant to report."
    ),
    "poor_fit": (
        f"The shape test rejects this model (p_value < {REJECTION_LEVEL}), so its errors "
        "understate the uncertainty. The KS distance says whether the misfit is large."
    ),
    "poor_order": (
        f"Successive intervals depend on each other in a way that this fit leaves out (p_order < "
        f"{REJECTION_LEVEL}). Errors allow for it, but differences in BIC overstate the evidence."
    ),
    "leaves_out_pauses": (
        "The values describe the cell while it fires, and leave out its pauses. Simulated, the "
        "model fires too fast. Add :pausing to describe them."
    ),
    "shape_only": (
        "The changing input only reshapes the histogram, and tells nothing of the intervals' "
        "order. A steady neuron of another kind may do as well."
    ),
    "untested": "There are too few bins for so many parameters, so there is no fit test.",
    "background_at_cap": (
        f"The background took its full {MOST_BACKGROUND:.0%} of the intervals: "
        "the model leaves at least that share unexplained."
    ),
    "not_converged": "The search was still improving when it stopped. A better fit may exist.",
    "runs_away": (
        "Simulated freely, the fitted neuron fires at over twice the recorded rate. It predicts "
        "each spike from the real ones before it, but is no model of the train."
    ),
    "falls_silent": (
        "Simulated freely, the fitted neuron fires at under half the recorded rate. It predicts "
        "each spike from the real ones before it, but is no model of the train."
    ),
    "coarse_steps": (
        "Even at the finest steps in time and voltage, finer ones would move an estimate by "
        "about half its error or more. The errors leave that out."
    ),
    "table_precision": (
        f"With over {TABLE_LIMIT:,} intervals, the error of the model's simulations is as "
        "large as the sampling error. The p-value and the errors are too small."
    ),
    "noisy_simulation": (
        "The intervals say so little about some mix of the parameters that the simulations' own "
        "noise widens the errors by over half. Fix one parameter."
    ),
    "coarse_table": (
        "The table behind this fit misses a fresh simulation by more than the data's own error, "
        "so values and errors are only rough. Give the model's axes more nodes."
    ),
    "stopped_early": (
        "It was too far behind to tie with the best model, so its search stopped early. Its "
        "values are rough and have no errors. Name this model to have it fitted in full."
    ),
    "tied_with_best": (
        "The intervals cannot tell this model from the best one: their BICs differ by less "
        f"than {TIED_WITHIN:g}. On the best model, it means that there is such a rival."
    ),
    "none_adequate": (
        "Every model tried fails the test of shape or of order, so the best is only the least bad."
    ),
    "rough_table": "In results of format 1: the density was only rough, so there are no errors.",
    "released": "In results of format 1: this constant was fitted too, since that improved BIC.",
}


def meaning_of(code: str) -> str:
    """A fit also carries the flags of its unit."""
    return FIT_FLAGS.get(code) or UNIT_FLAGS.get(code, "")
