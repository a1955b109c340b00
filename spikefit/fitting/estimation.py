"""From a model's name and some observations to everything that is reported of its fit."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from spikefit.errors import DivergenceError, InputError
from spikefit.fitting.findings import findings_of
from spikefit.fitting.fit import Estimate
from spikefit.fitting.free_runs import Simulator, ends_of
from spikefit.fitting.inputs.driven_intervals import marginal_table
from spikefit.fitting.inputs.terms import KnownInput, input_terms, inputs_of
from spikefit.fitting.likelihood.residuals import order_table
from spikefit.fitting.likelihood.stepped import Stepped
from spikefit.fitting.observations import Observations
from spikefit.fitting.responses import responses
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import Effort, count_inputs
from spikefit.fitting.search.problem import Problem, Stage
from spikefit.fitting.search.smoothness import first_prior
from spikefit.fitting.search.stepwise import best_fit
from spikefit.fitting.uncertainty.effects import tables_of_effects
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.base import Model, values_of
from spikefit.models.composite import as_composite, neuron_of, terms_of, with_terms
from spikefit.models.registry import require_able

# By whether the model has a known input and hidden states. Each needs a few GB at its limit.
_MOST_INTERVALS = {
    (False, False): 100_000_000,
    (False, True): 5_000_000,
    (True, False): 2_000_000,
    (True, True): 300_000,
}
_RATE_FACTOR = 2.0  # a free run whose rate is off by more has run away or fallen silent


def problem_of(
    model: Model,
    conditions: Sequence[Observations],
    constraints: Constraints,
    vary: Sequence[str] | None = None,
) -> Problem:
    """Refuses what the model cannot take, before any work."""
    neuron, regressors = neuron_of(model), conditions[0].regressors
    model = constraints.variant_of(model, vary or ())
    if regressors:
        require_known_input(model, constraints)
        model = with_terms(model, [*terms_of(model), *input_terms(neuron, regressors, first_prior)])
    _require_size(model, sum(x.histogram.size for x in conditions))
    model.check(constraints.checked(model).space(model, conditions[0].histogram).base)
    return Problem(model, conditions, constraints, vary)


def _require_size(model: Model, n_isis: int) -> None:
    whole = as_composite(model)
    if n_isis > (most := _MOST_INTERVALS[whole.is_stepped, whole.is_hidden]):
        raise InputError(
            f"{n_isis:,} intervals are too many for {model.name}"
            f"{' with its inputs' * bool(inputs_of(model))}, which takes {most:,}. Fit a part of "
            "the recording, with time_range or --time-range."
        )


def require_known_input(model: Model, constraints: Constraints) -> None:
    neuron = neuron_of(model)
    own = {
        x.name: constraints.fixed[x.name] for x in neuron.parameters if x.name in constraints.fixed
    }
    require_able(neuron, values_of(neuron, own), KnownInput, "a stimulus or events")


def estimate(
    model: Model, data: Observations, constraints: Constraints, effort: Effort | None = None
) -> Estimate:
    node, whole = best_fit(problem_of(model, [data], constraints), effort or Effort())
    found = estimate_at(errors_of(node.stage), data, node.stage.is_resolved)
    if "check" in vars(node):  # the search has made it already
        found.keep_check(node.check)
    return found if whole is node else _with_idle_terms(found, whole.stage)


def errors_of(stage: Stage) -> Errors:
    assert stage.finished is not None
    return Errors(stage.finished)


def estimate_at(errors: Errors, data: Observations, is_resolved: bool = True) -> Estimate:
    objective, trial = errors.optimum.objective, errors.optimum.trial
    likelihood, model, n_isis = (
        objective.likelihood,
        objective.likelihood.model,
        data.histogram.size,
    )
    # Finite differences are taken from the approximation's score, where there is one.
    here, steps = objective.at(trial.point).score, objective.perturbations(trial.point)
    n_inputs, penalty = count_inputs(objective), math.log(n_isis)
    checks = likelihood.checks(here, steps, n_inputs + errors.constants_determined)
    findings, simulator = findings_of(errors, checks), Simulator(model, trial.values, data)
    found = Estimate(
        model.name,
        "ok",
        n_isis,
        values={x.name: getattr(trial.values, x.name) for x in model.parameters},
        units={x.name: x.unit for x in model.parameters},
        free=[x.name for x in model.parameters if x.name in objective.space.names],
        stderr=findings.stderr,
        derived=findings.derived,
        loglik=trial.score.loglik,
        # The background's weight counts too.
        aic=2 * (n_inputs + 1 + errors.constants_determined) - 2 * trial.score.loglik,
        bic=penalty * (n_inputs + 1) + errors.occam_penalty(penalty) - 2 * trial.score.loglik,
        ks=checks.ks,
        p_value=checks.p_value,
        p_order=checks.p_order,
        flags=findings.flags + ["coarse_steps"] * (not is_resolved),
        background=trial.score.background,
        background_ms=[float(limit) for limit in data.histogram.background],
        span_s=list(simulator.span),
        tables=likelihood.summary(here, steps, errors.covariance)
        | {"order": order_table(data.histogram, checks.residuals)},
        intervals=data.histogram.intervals,
        residuals=checks.residuals,
        _errors=errors,
        _simulator=simulator,
    )
    if as_composite(model).is_stepped:
        _add_free_runs(found, errors, simulator)
    objective.forget()
    if isinstance(likelihood, Stepped):
        likelihood.layout.forget()
    return found


def _add_free_runs(found: Estimate, errors: Errors, simulator: Simulator) -> None:
    """Under a known input, what a fit predicts comes from simulation."""
    found.keep_check(check := simulator.check())
    recorded, low, high = (check.table[x][0] for x in ("recorded", "low", "high"))
    ratio = math.sqrt(low * high) / recorded if check.runs else math.inf
    found.flags += ["runs_away"] * (ratio > _RATE_FACTOR) + ["falls_silent"] * (
        ratio < 1 / _RATE_FACTOR
    )
    found.tables["marginal"] = marginal_table(ends_of(check.runs))
    if simulator.data.regressors:
        found.tables |= tables_of_effects(errors, simulator)
        with suppress(DivergenceError):
            found.tables["responses"] = responses(simulator)


def _with_idle_terms(found: Estimate, whole: Stage) -> Estimate:
    """A fit under the name and the penalty of a model whose further terms have no effect."""
    model, p = whole.model, found._simulator.values
    values, errors = dict(found.values), dict(found.stderr)
    for term in (x for x in terms_of(model) if x not in terms_of(found._simulator.model)):
        values |= dict.fromkeys(term.names, math.nan) | dict(term.without_effect(p) or {})
        errors |= dict.fromkeys(
            term.levels if term.replaces in errors else (), errors.get(term.replaces, 0.0)
        )
    free = [x.name for x in model.parameters if x.name in whole.objective.space.names]
    return replace(
        found,
        model=model.name,
        values={x.name: values[x.name] for x in model.parameters},
        units={x.name: x.unit for x in model.parameters},
        free=free,
        stderr={name: errors[name] for name in free if name in errors},
        aic=found.aic + 2 * (len(free) - len(found.free)),
        bic=found.bic + math.log(found.n_isis) * (len(free) - len(found.free)),
        flags=["steady_input", *found.flags],
        _errors=errors_of(whole),
    )
