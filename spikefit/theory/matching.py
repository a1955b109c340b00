"""The values at which a model fires with a given rate and CV."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.search.grid import spread_points
from spikefit.fitting.search.space import Limits, Space
from spikefit.models.base import Model, input_names
from spikefit.models.diffusion import white_noise_passage
from spikefit.models.distribution import Distribution
from spikefit.models.parameters import require_apart, require_known
from spikefit.models.registry import get_model
from spikefit.progress import progress
from spikefit.theory.arguments import positive
from spikefit.theory.lines import log_rate_and_cv, zeros

_TOLERANCE = 1e-4
_TABLE_TOLERANCE = 5e-3  # a table is no more accurate, and its noise can stall the descent
_APPROXIMATE_TOLERANCE = 0.02
_NO_DENSITY = 100.0  # a misfit larger than any real one
_LINES, _SAMPLES, _MOST_STARTS = 11, 9, 6


@progress("Matching the rate and CV")
def match(
    model: str, /, rate_hz: Any, cv: Any, *, free: Sequence[str] | None = None, **fixed: Any
) -> Distribution:
    """Find the values at which a model has a given rate and CV.

    Parameters
    ----------
    model : str
        The model's name.
    rate_hz : float or quantity
        One over the mean interval.
    cv : float
        The intervals' SD over their mean.
    free : list of str, optional
        The parameters to vary. By default, the first two inputs that are not fixed, or all
        those of a mixture.
    **fixed
        Other values, in ms, mV and Hz or as quantities.

    Returns
    -------
    Distribution
        It meets both targets within 1e-4, or 0.5% if its density comes from simulation.

    Raises
    ------
    InputError
        If nothing matches. The message gives the CVs or rates that the model can reach.

    Examples
    --------
    >>> import spikefit
    >>> cell = spikefit.match("lif", rate_hz=30, cv=0.8, tau_m=20)
    >>> round(cell.moments().cv, 3)
    0.8
    """
    rate_hz, cv = positive("rate_hz", rate_hz, "Hz"), positive("cv", cv)
    found = get_model(model)
    space = Space(found, fixed, _varied(found, free, fixed), Limits(longest_t_ref=1000 / rate_hz))
    found.check(space.base)
    space.require_table()
    search = _Search(space, np.log([rate_hz, cv]))
    tolerance = _TABLE_TOLERANCE if space.is_tabulated else _TOLERANCE
    for start in search.starts():
        point = search.descended(start, approximate=True)
        if np.abs(search.misfit(point)).max() < _APPROXIMATE_TOLERANCE:
            point = search.descended(point, approximate=False)
            if np.abs(search.misfit(point, approximate=False)).max() < tolerance:
                return Distribution(found, space.values(point))
    raise search.failure()


def _varied(model: Model, free: Sequence[str] | None, fixed: dict[str, Any]) -> list[str]:
    if free is None:
        names = input_names(model, fixed)[: None if model.kind == "mixture" else 2]
    else:
        names = list(dict.fromkeys([free] if isinstance(free, str) else free))
    require_known([*names, *fixed], model.parameters, model.name)
    require_apart(fixed, names)
    if len(names) < 2:
        others = ", ".join(x.name for x in model.parameters if x.name not in fixed)
        raise InputError(
            f"A rate and a CV take two free parameters, and {model.name} has {len(names)} here. "
            f"Fix fewer, or name two of {others} in free=."
        )
    return names


def _lowest_coordinates(space: Space) -> Floats:
    """Slow, regular firing takes less noise than fits search; the white-noise solver copes."""
    try:
        white_noise_passage(space.model, space.base)
    except InputError:
        return np.zeros(len(space.names))
    return np.where(np.array(space.names) == "sigma", -0.5, 0.0)


class _Search:
    def __init__(self, space: Space, target: Floats) -> None:
        self.space, self.target, self.lowest = space, target, _lowest_coordinates(space)
        self.seen: list[Floats] = []  # every log rate and log CV met, for the reachable range
        self.last_error = InputError(f"{space.model.name} has no density at any point tried.")

    def measured(self, point: Floats, approximate: bool = True) -> Floats:
        try:
            logs = log_rate_and_cv(self.space, point, approximate)
        except InputError as error:
            self.last_error = error
            raise
        self.seen.append(logs)
        return np.asarray(logs - self.target)

    def misfit(self, point: Floats, approximate: bool = True) -> Floats:
        try:
            return self.measured(point, approximate)
        except InputError:
            return np.full(2, _NO_DENSITY)

    def descended(self, start: Floats, approximate: bool) -> Floats:
        if np.abs(self.misfit(start, approximate)).max() < _TOLERANCE / 100:
            return start
        # Shifted by 1, as scipy's difference step is relative to the coordinate.
        result = least_squares(
            lambda shifted: self.misfit(shifted - 1, approximate),
            start + 1,
            bounds=(1 + self.lowest, 2),
            x_scale=0.05,
            diff_step=1e-5,
            xtol=1e-9,
            ftol=1e-4,
            gtol=1e-13,
            max_nfev=40,
        )
        return np.asarray(result.x - 1)

    def starts(self) -> Iterator[Floats]:
        """The default values, and only if they lead nowhere, points with the right rate."""
        yield self.space.point(self.space.base).clip(0.01, 0.99)
        points = sorted(self._at_the_rate(), key=lambda point: abs(self.misfit(point)[1]))
        yield from points[:_MOST_STARTS]

    def _at_the_rate(self) -> Iterator[Floats]:
        size = len(self.space.names)
        across = (
            np.linspace(0, 1, _LINES)[:, None] if size == 2 else spread_points(_LINES, size - 1)
        )
        for axis in range(size):
            for others in across:
                for position in zeros(partial(self._rate_misfit, others, axis), _SAMPLES, 1e-6):
                    yield self._on_line(others, axis, position)

    def _on_line(self, others: Floats, axis: int, position: float) -> Floats:
        return np.asarray(self.lowest + (1 - self.lowest) * np.insert(others, axis, position))

    def _rate_misfit(self, others: Floats, axis: int, position: float) -> float:
        return float(self.measured(self._on_line(others, axis, position))[0])

    def failure(self) -> InputError:
        if not self.seen:
            return self.last_error
        (rate, cv), (rates, cvs) = np.exp(self.target), np.exp(self.seen).T
        at_rate = cvs[np.abs(rates / rate - 1) < 1e-3]
        if at_rate.size:
            reach = (
                f"at that rate its CV runs from about {at_rate.min():.3g} to {at_rate.max():.3g}"
            )
        else:
            reach = f"its rate runs from about {rates.min():.3g} to {rates.max():.3g} Hz"
        return InputError(
            f"No values were found at which {self.space.model.name} fires at {rate:g} Hz with CV "
            f"{cv:g}: over the search ranges of {' and '.join(self.space.names)}, {reach}. "
            "Change the target, set other parameters by keyword, or vary others with free=."
        )
