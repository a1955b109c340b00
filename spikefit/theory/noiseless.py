"""What a neuron does under constant input, with its noise and jumps switched off."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, minimize_scalar

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import values_of
from spikefit.models.diffusion import Diffusion
from spikefit.models.neuron import Neuron
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model
from spikefit.models.shot_noise import ShotNoise

_LONGEST_WAIT_MS, _STRETCH_MS = 20_000.0, 500.0
_MOST_SPIKES = 400


def fi_curve(model: str, /, **params: Any) -> Floats:
    """The steady rate under constant input, with noise and jumps off.

    Parameters
    ----------
    model : str
        The name of a model built on ``Diffusion`` or ``Neuron``.
    **params
        Values in ms, mV and Hz. Exactly one is a list, such as ``mu=[20, 25]``.

    Returns
    -------
    numpy.ndarray
        The rate in Hz at each value of the list, from the model's initial state.

    Examples
    --------
    >>> import spikefit
    >>> spikefit.theory.fi_curve("lif", mu=[15, 30], tau_m=10, t_ref=0).round().tolist()
    [0.0, 144.0]
    """
    name, values = _sweep(params)
    return np.array([1000 / _cell(model, params | {name: x}).period() for x in values])


def spike_latency(model: str, /, *, holding: Any = None, **params: Any) -> Floats:
    """The time to the first spike after a step of the input, with noise and jumps off.

    Parameters
    ----------
    model : str
        The name of a model built on ``Diffusion`` or ``Neuron``.
    holding : float or quantity, optional
        The stepped parameter's value before the step, at which the neuron must rest. By default,
        that parameter's default.
    **params
        Values in ms, mV and Hz. Exactly one is a list: the values to step to.

    Returns
    -------
    numpy.ndarray
        In seconds, or ``inf`` where no spike follows.
    """
    name, values = _sweep(params)
    others = {key: value for key, value in params.items() if key != name}
    rest = _cell(model, others if holding is None else others | {name: holding}).rest()
    if rest is None:
        raise InputError(f"{model} does not come to rest before the step. Lower holding=.")
    return np.array([_cell(model, others | {name: x}).latency(rest) / 1000 for x in values])


def _sweep(params: dict[str, Any]) -> tuple[str, Any]:
    swept = [(name, values) for name, values in params.items() if np.ndim(values)]
    if len(swept) != 1:
        raise InputError(
            f"Give exactly one parameter as a list, such as mu=[20, 25]; got {len(swept)} lists."
        )
    return swept[0]


def _cell(name: str, given: dict[str, Any]) -> "_OneVariable | _ManyVariables":
    model = get_model(name)
    if isinstance(model, ShotNoise) or not isinstance(model, Diffusion | Neuron):
        raise InputError(
            f"{name} has no voltage that constant input drives, so it has no f–I curve or latency. "
            "For the rate under random input, use spikefit.model(...).moments()."
        )
    if "sigma" in given:
        raise InputError(
            "The f–I curve and latency are those without noise, so leave sigma out. "
            "For the rate with noise, use spikefit.model(...).moments()."
        )
    p = values_of(model, given)
    # Not quite zero, as a model may take the scale of its voltage from the noise.
    p = p.but(sigma=1e-12) if hasattr(p, "sigma") else p
    return _OneVariable(model, p) if isinstance(model, Diffusion) else _ManyVariables(model, p)


class _OneVariable:
    """Travel times are integrals of 1/drift. Times are in ms."""

    def __init__(self, model: Diffusion, p: Values) -> None:
        self._problem, self._p = model._problem(p), p

    def period(self) -> float:
        return self.latency(self._problem.reset) + float(getattr(self._p, "t_ref", 0.0))

    def latency(self, start: Any) -> float:
        grid, speeds = self._path(start, self._problem.threshold)
        if speeds.min() <= 1e-20:
            return math.inf
        slowest = grid[np.argmin(speeds)]
        offsets = (grid[-1] - grid[0]) * np.geomspace(1e-14, 1, 29)
        marks = np.unique(np.clip([slowest - offsets, slowest + offsets], grid[0], grid[-1]))
        time = quad(lambda v: 1 / self._drift(v), *grid[[0, -1]], points=marks[1:-1], limit=500)[0]
        return float(self._p.tau_m * time)

    def rest(self) -> float | None:
        reset, threshold = self._problem.reset, self._problem.threshold
        rising = self._drift(reset) > 0
        grid, speeds = self._path(reset, threshold if rising else reset - 1e6 * (threshold - reset))
        stopped = np.flatnonzero(speeds <= 0 if rising else speeds > 0)
        if not stopped.size:
            return None
        return float(brentq(self._drift, grid[stopped[0] - 1], grid[stopped[0]]))

    def _drift(self, v: float) -> float:
        return float(self._problem.function(v, *self._problem.arguments))

    def _path(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Voltages from `start` to `end` that include the slowest one, and the drift at each."""
        low, high = sorted((start, end))
        centre, unit = min(max(0.0, low), high), 1e-9 * (high - low)
        first, last = np.arcsinh((np.array([low, high]) - centre) / unit)
        inner = centre + unit * np.sinh(np.linspace(first, last, 2001))[1:-1]
        grid = np.union1d(inner, [low, high])
        least = int(np.argmin([self._drift(v) for v in grid]))
        around = grid[max(least - 1, 0)], grid[min(least + 1, grid.size - 1)]
        lowest = minimize_scalar(self._drift, bounds=around, options={"xatol": 1e-12}).x
        grid = np.union1d(grid, lowest)[:: 1 if start < end else -1]
        return grid, np.array([self._drift(v) for v in grid])


class _ManyVariables:
    """The equations are integrated from spike to spike. Times are in ms."""

    def __init__(self, model: Neuron, p: Values) -> None:
        simulated, self._scale = model._as_simulated(p)
        self._system = model._system(simulated)
        self._added = 0.0 if self._system.reset else float(getattr(p, "t_ref", 0.0))

    def period(self) -> float:
        waits: list[float] = []
        for wait, _ in islice(self._spikes(self._system.initial), _MOST_SPIKES):
            waits.append(wait)
            if wait == math.inf or (len(waits) > 3 and np.ptp(waits[-3:]) < 1e-6 * wait):
                return self._scale * wait + self._added
        return self._scale * float(np.mean(waits[_MOST_SPIKES // 2 :])) + self._added

    def latency(self, start: Any) -> float:
        return self._scale * next(self._spikes(start))[0]

    def rest(self) -> Any:
        for wait, state in islice(self._spikes(self._system.initial), 30):
            if wait == math.inf:
                return state if np.abs(self._slopes(0, state)).max() < 1e-5 else None
        return None

    def _spikes(self, state: Any) -> Iterator[tuple[float, Floats]]:
        """Each wait for a spike and the state then; a wait is inf if no spike comes."""
        system, recovery = self._system, 0.0
        while True:
            wait, state = self._until(state, system.threshold, direction=1)
            yield recovery + wait, state
            if system.reset is None:
                recovery, state = self._until(state, system.rearm, direction=-1)
            else:
                recovery, state = (
                    system.t_ref,
                    np.ravel(system.reset(*state, *system.reset_arguments)),
                )
                if recovery:
                    state = self._solved(self._clamped_slopes, recovery, state).y[:, -1]

    def _until(self, state: Any, level: float, direction: int) -> tuple[float, Floats]:
        def crossing(t: float, y: Floats) -> float:
            return float(y[0] - level)

        vars(crossing).update(terminal=True, direction=direction)
        before = np.zeros(1)
        for elapsed in np.arange(0, _LONGEST_WAIT_MS, _STRETCH_MS):
            run = self._solved(self._slopes, _STRETCH_MS, state, crossing)
            state, voltage = run.y[:, -1], run.y[0]
            if run.status == 1:
                return float(elapsed + run.t[-1]), state
            if _cycles_short_of(level, before, voltage):
                break
            before = voltage
        return math.inf, state

    def _slopes(self, t: float, state: Floats) -> Floats:
        return np.array(
            self._system.dynamics(*state.tolist(), 0.0, *self._system.arguments), ndmin=1
        )

    def _clamped_slopes(self, t: float, state: Floats) -> Floats:
        return np.append(0, self._slopes(t, state)[1:])

    @staticmethod
    def _solved(slopes: Any, duration: float, state: Any, event: Any = None) -> Any:
        start = np.array(state, dtype=float)
        try:
            run = solve_ivp(
                slopes, (0, duration), start, "LSODA", events=event, rtol=1e-8, atol=1e-9
            )
            if run.success and np.isfinite(run.y[:, -1]).all():
                return run
        except OverflowError:
            pass
        raise InputError("The equations diverge at this input. Choose a less extreme value.")


def _cycles_short_of(level: float, before: Floats, voltage: Floats) -> bool:
    """Whether two stretches show a settled oscillation that will not reach `level`."""
    n_turns = np.count_nonzero(np.diff(np.diff(voltage) > 0))
    change = max(abs(voltage.max() - before.max()), abs(voltage.min() - before.min()))
    return bool(n_turns > 4 and 100 * change < min(np.ptp(voltage), np.abs(voltage - level).min()))
