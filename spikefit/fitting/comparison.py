"""Fit several models to one train, and rank them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from spikefit.errors import InputError
from spikefit.fitting.estimation import estimate
from spikefit.fitting.fit import Estimate
from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.fitting.observations import Observations, recording_from
from spikefit.fitting.record import COLUMNS, FitRecord
from spikefit.fitting.search.constraints import Constraints, names
from spikefit.fitting.search.multistart import Effort
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import starting_points
from spikefit.fitting.uncertainty.refits import held_out_loglik
from spikefit.models.base import Model, input_names
from spikefit.models.composite import neuron_of, terms_of, with_terms
from spikefit.models.parameters import require_apart, resolve
from spikefit.models.registry import DRIVEN_MODELS, FALLBACK, get_model, select_models
from spikefit.models.terms import Auto
from spikefit.progress import progress

if TYPE_CHECKING:
    import pandas as pd

_HASTY = Effort(most_starts=1, agreeing=1, steps=3)
_NARROWLY = 3e-4
_MOST_CHECKED = 6  # of the models that are tied


def compare(
    train: Any,
    models: str | Iterable[str] | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    held_out: bool = False,
) -> "pd.DataFrame":
    """Fit several models to one train, and rank them.

    Parameters
    ----------
    train : neo.SpikeTrain, array or path
        One unit, as anything that `load` takes. Bare times are in seconds.
    models : str or list of str, optional
        Names such as ``"lif"`` or ``"lif:drifting"``, or ``"all"``. By default: every steady
        default model, ``"lif:auto"`` and ``"gamma:auto"``. The last is kept only where it
        succeeds and the others fail.
    fixed : dict, optional
        Values in ms, mV and Hz, for each model that has those parameters.
    free : list of str, optional
        The parameters to fit, in place of the default choice and with no priors.
    held_out : bool
        Whether to add the log likelihood under five-fold cross-validation.

    Returns
    -------
    pandas.DataFrame
        The columns of ``fits.csv``, with a row a model and the lowest BIC first. Among models
        that are tied, one that reproduces the cell comes first. A fit that fails is a row whose
        status says why.

    Examples
    --------
    >>> import spikefit
    >>> train = spikefit.model("gamma", shape=6, mean=40).simulate(1000)
    >>> spikefit.compare(train, ["gamma", "exponential"])["model"].tolist()
    ['gamma', 'exponential']
    """
    import pandas as pd

    records = fit_models(train, select_models(models), fixed=fixed, free=free, held_out=held_out)
    table = pd.DataFrame([record.row() for record in records], columns=list(COLUMNS))
    table.insert(0, "unit", getattr(train, "name", None) or "unit")
    return table


@progress("Comparing models")
def fit_models(
    train: Any,
    model_names: Sequence[str],
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    held_out: bool = False,
) -> list[FitRecord]:
    settings = settings_by_model(model_names, fixed or {}, names(free))
    recording = recording_from(train)
    try:
        data = Observations.of(recording)
    except InputError as error:
        return [FitRecord(x, str(error), recording.intervals.lengths.size) for x in model_names]
    return ranked_fits(data, settings, held_out)


def ranked_fits(
    data: Observations, settings: Mapping[Model, Constraints], held_out: bool
) -> list[FitRecord]:
    """The default set prunes the models that cannot win. Other sets are fitted in full."""
    usual = select_models(DRIVEN_MODELS if data.regressors else None)
    is_default = {model.name for model in settings} == set(usual)
    records: dict[str, FitRecord] = {}
    for model in sorted(settings, key=_turn):
        done = [record for record in records.values() if record.status == "ok"]
        best = min(done, key=_bic) if is_default and model.name == FALLBACK and done else None
        if best and _is_enough(best):
            continue
        effort = _effort(model, done) if is_default and not held_out else Effort()
        fitted = partial(estimate, model, data, settings[model], effort)
        record = attempt(model, fitted, data.histogram.size, held_out)
        if best and not (reproduces(record) and (record.is_adequate or not reproduces(best))):
            continue  # a description that fails as well has nothing to add
        records.setdefault(record.model, record)  # `:auto` may have chosen one of the others
    return ranked(list(records.values()), check_all=not is_default)


def _is_enough(best: FitRecord) -> bool:
    """Another family may pass a test that this narrowly fails, but hardly one failed by far."""
    least = min(best.p_value, best.p_order)
    return bool(reproduces(best)) and not _NARROWLY < least < REJECTION_LEVEL


def _turn(model: Model) -> tuple[bool, bool, int]:
    """Likely winners go first, so that the others know what they have to beat."""
    is_auto = any(x.name == Auto.name for x in terms_of(model))
    return model.name == FALLBACK, not is_auto, len(input_names(model))


def _bic(record: FitRecord) -> float:
    return record.bic if record.status == "ok" else math.inf


def _effort(model: Model, done: Sequence[FitRecord]) -> Effort:
    """A model matters if it ties with the best, or is the best neuron."""
    bar = min((x.bic for x in done), default=math.inf) + TIED_WITHIN
    if model.kind == "mixture":  # its optima lie far apart, so one says little of the next
        return Effort(bar=bar, hope=math.inf)
    neurons = [x.bic for x in done if get_model(x.model).kind == "neuron"]
    return Effort(bar=max(bar, min(neurons, default=math.inf)) if model.kind == "neuron" else bar)


def attempt(model: Model, fitted: Callable[[], Estimate], n_isis: int, held_out: bool) -> FitRecord:
    """A fit that fails is a record whose status says why."""
    try:
        result = fitted()
        if held_out:
            result.held_out_loglik = held_out_loglik(result._errors.optimum)
    except Exception as error:  # a plugin's fault costs only its own row
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        failed = "" if str(error).startswith("too few") else "failed: "
        return FitRecord(model.name, f"{failed}{kind}{error}", n_isis)
    return result


def ranked(records: list[FitRecord], check_all: bool = True) -> list[FitRecord]:
    """It checks by free simulation all the fits, or those that could lead."""
    records = sorted(records, key=_bic)
    fitted = [record for record in records if record.status == "ok"]
    if not fitted:
        return records
    weights = softmax(-np.array([[record.aic, record.bic] for record in fitted]) / 2, axis=0)
    tied = [record for record in fitted if record.bic - fitted[0].bic < TIED_WITHIN]
    none_adequate = all({"poor_fit", "poor_order"} & set(record.flags) for record in fitted)
    for record, (aic_weight, bic_weight) in zip(fitted, weights.tolist(), strict=True):
        record.delta_bic = record.bic - fitted[0].bic
        record.aic_weight, record.bic_weight = aic_weight, bic_weight
        record.flags += ["tied_with_best"] * (len(tied) > 1 and record in tied)
        record.flags += ["none_adequate"] * none_adequate
    neurons = [x for x in fitted if get_model(x.model).kind == "neuron"]
    for record in fitted if check_all else neurons[:1]:
        reproduces(record)
    first = next(filter(reproduces, tied[:_MOST_CHECKED]), records[0])
    return [first, *(record for record in records if record is not first)]


def reproduces(record: FitRecord) -> bool | None:
    """None if the fit cannot be simulated."""
    try:
        return record.reproduces
    except InputError:
        return None


def settings_by_model(
    model_names: Sequence[str],
    fixed: Mapping[str, Any],
    free: Sequence[str] | None,
    others: Iterable[str] = (),
) -> dict[Model, Constraints]:
    """Share out the settings, and refuse any that is impossible or that no model has.

    `others` are names that are known apart from the models.
    """
    settings, known = {}, dict.fromkeys(others)
    for named in map(get_model, model_names):
        model = Constraints(fixed, free).variant_of(named)
        own = dict.fromkeys(x.name for x in model.parameters)
        known |= own
        own_fixed = {name: value for name, value in fixed.items() if name in own}
        model.check(resolve(own_fixed, model.parameters, model.name))
        settings[model] = Constraints(own_fixed, [x for x in free or () if x in own] or None)
    for name in [*fixed, *(free or ())]:
        if name not in known:
            raise InputError(
                f"No chosen model has a parameter {name!r}. They have {', '.join(known)}."
            )
    require_apart(fixed, free or ())
    return settings


@progress("Preparing models")
def warm_up(model_names: Sequence[str]) -> None:
    """Compile the kernels and make the grids and small tables that fits of these models use."""
    times = np.cumsum(np.random.default_rng(0).gamma(4, 0.01, 200))
    data = Observations.of(recording_from(times))
    for model in map(get_model, model_names):
        with suppress(Exception):  # each unit's row will give the reason
            neuron = neuron_of(model)
            space = Space(neuron, {}, input_names(neuron))
            if space.needs_simulations:
                next(starting_points(space, data.histogram))
                continue
            reproduces(estimate(model, data, Constraints(), _HASTY))
            if Auto.of(neuron) in terms_of(model):
                estimate(
                    with_terms(model, terms_of(get_model(f"{neuron.name}:adapting"))),
                    data,
                    Constraints(),
                )
