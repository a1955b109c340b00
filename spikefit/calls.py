"""`fit` and `fit_conditions`, and the objects that they return."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spikefit.errors import InputError
from spikefit.fitting.conditions.fits import COLUMNS, compared
from spikefit.fitting.estimation import estimate
from spikefit.fitting.fit import Estimate
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.observations import Observations, recording_from, with_regressors
from spikefit.fitting.search.constraints import Constraints, names
from spikefit.models.registry import get_model
from spikefit.progress import progress
from spikefit.stats.condition_statistics import statistic_rows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(repr=False, eq=False, kw_only=True)
class Fit(Estimate):
    """One model fitted to one unit. Print it for a summary.

    Attributes
    ----------
    model : str
        The model's name, with the terms that ``:auto`` chose.
    values, stderr : dict
        Each parameter in ms, mV and Hz, and the standard error of each that the data determine.
    free : list of str
        The parameters that were fitted.
    derived : dict
        The value, error and unit of what follows from them, such as the share of time in pauses.
    loglik, aic, bic : float
        The log likelihood, and the information criteria.
    ks, p_value, p_order : float
        The Kolmogorov–Smirnov distance, and the tests of the intervals' shape and of their order.
    background : float
        The share of the intervals that were taken for sorting errors.
    n_isis : int
        The number of intervals.
    flags : list of str
        Warnings.
    residuals : numpy.ndarray
        One an interval. Under a true model they are uniform on 0 to 1, and independent.
    """

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the data under the fit: the response to any input, or else the histogram.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        **options
            Those of `plots.psth` or `plots.histogram`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from spikefit.plots import histogram, psth

        draw: Any = psth if self._simulator.data.regressors else histogram
        return draw(self, ax=ax, **options)


@dataclass(repr=False, eq=False)
class JointFit:
    """The conditions of one cell, fitted together.

    Attributes
    ----------
    fits : dict
        A `Fit` for each condition.
    """

    fits: dict[Any, Fit]
    rows: list[dict[str, Any]]

    @property
    def differences(self) -> "pd.DataFrame":
        """What changed against the first condition, with 95% intervals and p-values."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS))

    def __repr__(self) -> str:
        reference, first = next(iter(self.fits.items()))
        table = self.differences[[*COLUMNS[:6], "note"]]
        text = table.to_string(index=False, float_format="{:.3g}".format)
        return f"{first.model}: changes from {reference}, with 95% intervals\n{text}"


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
    """Fit a neuron model to one unit's spikes.

    Parameters
    ----------
    train : neo.SpikeTrain, array or path
        One unit, as anything that `load` takes; bare times are in seconds. With a stimulus or
        events, it may be a list of repeats.
    model : str
        A neuron and any terms, such as ``"lif"``, ``"eif:adapting:drifting"`` or ``"lif:auto"``.
    fixed : dict, optional
        Values to hold, in ms, mV and Hz or as quantities.
    free : list of str, optional
        The parameters to fit, with no priors. By default the inputs are fitted by maximum
        likelihood, and the time scale and ``t_ref`` under weak priors.
    stimulus : neo.AnalogSignal, or a dict or list of them, optional
        It adds to the neuron's input: at once through a gain, or with `lags` through a kernel.
    events : array, or a dict or list of arrays, optional
        Times in seconds on the spikes' clock. Each kind adds a kernel to the input.
    lags : pair of float, or a dict of pairs, optional
        The first and the last lag of the kernels, in seconds.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import spikefit
    >>> cell = spikefit.model("lif:pausing", mu=24, sigma=2, pause_rate=0.2, pause_duration=1500)
    >>> fit = spikefit.fit(cell.simulate(2000), "lif:auto")
    >>> fit.model, fit.reproduces
    ('lif:pausing', True)
    """
    found, constraints = get_model(model), Constraints(fixed or {}, names(free))
    (data,) = with_regressors([Observations.of(recording_from(train, stimulus, events))], lags)
    return Fit(**vars(estimate(found, data, constraints)))


@progress("Fitting the conditions")
def fit_conditions(
    conditions: Mapping[Any, Any],
    model: str = "lif",
    fixed: Mapping[str, Any] | None = None,
    vary: Iterable[str] | None = None,
    *,
    stimulus: Any = None,
    events: Any = None,
    lags: Any = None,
) -> JointFit:
    """Fit one cell under several conditions, with its constants shared and its inputs varying.

    Parameters
    ----------
    conditions : dict
        A train, or a list of trials, for each condition. The first is the reference.
    model : str
        A neuron and any terms, as for `fit`.
    fixed : dict, optional
        Values to hold, in ms, mV and Hz or as quantities.
    vary : list of str, optional
        What may differ between conditions, in place of the inputs, gains and kernels. A kernel
        goes by the name of its input, and ``"kernels"`` stands for all.
    stimulus, events : optional
        As for `fit`: one for all conditions, or a dict of them with the conditions' own keys.
    lags : pair of float, or a dict of pairs, optional
        The first and the last lag of the kernels, in seconds.

    Returns
    -------
    JointFit

    Examples
    --------
    >>> import spikefit
    >>> before, after = (spikefit.model("lif", mu=x, sigma=3).simulate(800, x) for x in (18, 21))
    >>> changes = spikefit.fit_conditions({"before": before, "after": after}).differences
    >>> bool(changes.set_index("parameter").loc["mu", "p_value"] < 0.001)
    True
    """
    if not isinstance(conditions, Mapping) or len(conditions) < 2:
        raise InputError('Give two or more trains by condition, as {"control": a, "drug": b}.')
    recordings: dict[Any, Recording | InputError] = {}
    for name, trains in conditions.items():
        inputs = (_of_condition(x, name, conditions) for x in (stimulus, events))
        try:
            recordings[name] = recording_from(() if trains is None else trains, *inputs)
        except InputError as error:
            if not str(error).startswith("too few"):
                raise InputError(f"In {name}: {error}") from None
            recordings[name] = error
    constraints = Constraints(fixed or {})
    fits, rows = compared(recordings, get_model(model), constraints, names(vary), lags)
    if not fits:
        raise InputError(f"The conditions cannot be compared: {rows[0]['status']}.")
    trains = {k: x.intervals if isinstance(x, Recording) else None for k, x in recordings.items()}
    return JointFit({k: Fit(**vars(x)) for k, x in fits.items()}, rows + statistic_rows(trains))


def _of_condition(given: Any, name: Any, conditions: Mapping[Any, Any]) -> Any:
    """A dict with the conditions' own keys is shared out, also within a dict of kinds."""
    if not isinstance(given, Mapping) or not given:
        return given
    if set(given) == set(conditions):
        return given[name]
    if set(given) < set(conditions):
        missing = next(x for x in conditions if x not in given)
        raise InputError(f"The inputs are given by condition, but not for {missing!r}. Add them.")
    return {kind: _of_condition(x, name, conditions) for kind, x in given.items()}
