"""The builder for a leaky neuron whose only input is Poisson jumps."""

from collections.abc import Mapping

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError
from spikefit.models.diffusion import Diffusion
from spikefit.models.parameters import Values
from spikefit.numerics.density import Density
from spikefit.numerics.events import event_driven_intervals
from spikefit.numerics.simulator import Trace


class ShotNoise(Diffusion):
    """A leaky neuron whose only input is Poisson jumps. Define ``jumps``, as for `Diffusion`.

    Between them, ``tau_m dv/dt = -v``. Simulation goes from event to event, with no time step.
    """

    @staticmethod
    def drift(v: float) -> float:
        """The leak.

        Parameters
        ----------
        v : float
            The voltage in mV, from rest.

        Returns
        -------
        float
            ``-v``.
        """
        return -v

    def derived(self, p: Values) -> Mapping[str, float]:
        return {"sigma": 0.0}

    def check(self, p: Values) -> None:
        super().check(p)
        if self._problem(p).threshold <= 0:
            raise InputError("v_th must be above the resting potential, which is 0.")

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        problem, jumps = self._problem(p), list(self.jumps(p))
        passages = event_driven_intervals(
            p.tau_m, problem.reset, problem.threshold, jumps, n_isis, seed
        )
        return passages + float(getattr(p, "t_ref", 0.0))

    def density(self, p: Values) -> Density | None:
        return super().density(self._with_finite_leak(p))

    def trace(self, p: Values, duration: float, seed: int) -> Trace:
        return super().trace(self._with_finite_leak(p), duration, seed)

    def _with_finite_leak(self, p: Values) -> Values:
        """The solver counts time in tau_m, so "no leak" becomes a leak too slow to matter."""
        rate = sum(jumps.rate for jumps in self.jumps(p) if jumps.offset > 0)
        if not rate:
            raise SilentNeuronError("The neuron never fires, as nothing excites it. Raise rate_e.")
        return p.but(tau_m=min(p.tau_m, 1e15 / rate))
