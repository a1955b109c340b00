"""A fit that still has its data, and so can give intervals, scores and simulations."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.fitting.free_runs import Check, Simulator
from spikefit.fitting.inputs.given import Sampled, Signals, signals_of
from spikefit.fitting.record import FitRecord
from spikefit.fitting.scoring import bits_per_spike
from spikefit.fitting.uncertainty.refits import bootstrap_interval
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import whole_number
from spikefit.progress import progress
from spikefit.stats.intervals import Intervals

if TYPE_CHECKING:
    import pandas as pd


@dataclass(repr=False, eq=False, kw_only=True)
class Estimate(FitRecord):
    intervals: Intervals
    residuals: Floats
    _errors: Errors
    _simulator: Simulator
    _samples: dict[tuple[int, int], Any] = field(default_factory=dict)

    @progress("Finding a confidence interval")
    def interval(
        self, name: str, level: float = 0.95, method: str = "likelihood"
    ) -> tuple[float, float]:
        """A confidence interval for one parameter. It is the result to report.

        Parameters
        ----------
        name : str
            One of the parameters in `free`.
        level : float
            The share of such intervals that hold the truth.
        method : {"likelihood", "bootstrap"}
            The profile likelihood, or percentiles of `bootstrap`.

        Returns
        -------
        tuple of float
            The lower and the upper end, in the parameter's unit. An end that the data do not set
            is the parameter's own bound.
        """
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
        """Refit the model to resampled intervals, in blocks if they are correlated.

        Parameters
        ----------
        n_samples : int
            The number of refits.
        seed : int
            The same seed gives the same samples.

        Returns
        -------
        pandas.DataFrame
            A row for each refit, and a column for each free parameter.
        """
        import pandas as pd

        if (n_samples, seed) not in self._samples:
            self._samples[n_samples, seed] = self._errors.bootstrap(n_samples, seed)
        return pd.DataFrame(map(vars, self._samples[n_samples, seed]))[self.free]

    def score(self, trains: Any, stimulus: Any = None, events: Any = None) -> float:
        """How well the fit predicts other spikes, each from those before it.

        Parameters
        ----------
        trains : train or list of trains
            Spikes that were held out, or repeats of them.
        stimulus, events : optional
            The inputs during those spikes, if the fit has any. See `spikefit.fit`.

        Returns
        -------
        float
            Bits a spike gained over a Poisson train with the rate of these spikes.
        """
        self._require_inputs(stimulus, events)
        return bits_per_spike(
            self._simulator, self._errors, self.background, trains, stimulus, events
        )

    def simulate(
        self, stimulus: Any = None, events: Any = None, seed: int = 0, time_range: Any = None
    ) -> Any:
        """Let the fitted model run by itself, with new hidden states.

        Parameters
        ----------
        stimulus, events : optional
            New inputs for a fit that has some. By default, those of the fit.
        seed : int
            The same seed gives the same spikes.
        time_range : pair of float, optional
            Start and stop in seconds. By default the recording's span, or all of the stimulus.

        Returns
        -------
        neo.SpikeTrain
            On the recording's clock.
        """
        import neo

        self._require_inputs(stimulus, events)
        simulator, rng = self._simulator, np.random.default_rng(whole_number("seed", seed))
        signals = simulator.data.recording.signals[0]
        if stimulus is not None or events is not None:
            signals = signals_of(stimulus, events, 1)[0]
        start, stop = self._limits(signals, time_range)
        known = simulator.known_input(signals, start, stop)
        (times,) = simulator.runs(known, start, stop, rng, 1, coarseness=1.0)
        name = f"simulated {self.model}"
        return neo.SpikeTrain(
            times.clip(start, stop), units="s", t_start=start, t_stop=stop, name=name
        )

    def keep_check(self, check: Check) -> None:
        self.tables |= {"check": check.table, "free_run": check.shown}

    @progress("Simulating the fitted model")
    def _checked(self) -> dict[str, list[Any]] | None:
        if "check" not in self.tables:
            self.keep_check(self._simulator.check())
        return super()._checked()

    def _require_inputs(self, stimulus: Any, events: Any) -> None:
        if not self._simulator.data.regressors and (stimulus is not None or events is not None):
            raise InputError(
                "This fit has no inputs. Give them to spikefit.fit too, or leave them out."
            )

    def _limits(self, signals: Signals, time_range: Any) -> tuple[float, float]:
        """All of the stimulus. Without one, the fitted span and all the events' kernels."""
        sampled = [x for x in signals.values() if isinstance(x, Sampled)]
        first = max((x.start for x in sampled), default=-math.inf)
        last = min((x.stop for x in sampled), default=math.inf)
        start, stop = (first, last) if sampled else self._simulator.span
        if time_range is not None:
            limits = seconds(time_range)
            if limits.shape != (2,) or not (np.isfinite(limits).all() and limits[0] < limits[1]):
                raise InputError(f"time_range must be a start and a later stop, got {time_range}.")
            start, stop = limits.tolist()
        elif not sampled:
            for regressor in self._simulator.data.regressors:
                times: Any = signals.get(regressor.name, np.empty(0))
                start = min(start, times.min(initial=np.inf) + regressor.curve[0][0])
                stop = max(stop, times.max(initial=-np.inf) + regressor.curve[0][-1])
        if not first - 1e-9 <= start < stop <= last + 1e-9:
            raise InputError(
                f"The stimulus runs from {first:g} to {last:g} s, which does not cover "
                f"{start:g} to {stop:g} s. Choose a time_range within it."
            )
        return start, stop
