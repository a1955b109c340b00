"""The random input that drives a simulated neuron."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Noise:
    """`sigma √tau_m ξ`, passed through a low-pass filter of `tau_n` ms if that is above zero.

    Parameters
    ----------
    sigma : float
        The amplitude, in mV.
    tau_m : float
        The time constant that scales it, in ms.
    tau_n : float
        The correlation time in ms, or 0 for white noise.
    """

    sigma: float
    tau_m: float
    tau_n: float = 0.0

    @property
    def intensity(self) -> float:
        return self.sigma * math.sqrt(self.tau_m)

    @property
    def colored_sd(self) -> float:
        return self.intensity / math.sqrt(2 * self.tau_n) if self.tau_n else 0.0


@dataclass(frozen=True)
class Jumps:
    """Input events that each move the voltage.

    Parameters
    ----------
    rate : float
        In Hz.
    size : float
        The jump in mV. With `reversal`, the share of the way to that voltage.
    cv : float, optional
        With it, the events have inverse Gaussian intervals of this CV. Without, they are Poisson.
    reversal : float, optional
        The reversal potential of a conductance, in mV.
    decay : float
        If above 0, an event adds `size` to the noise term instead, where it decays with this time
        constant in ms.
    """

    rate: float
    size: float
    cv: float | None = None
    reversal: float | None = None
    decay: float = 0.0

    @property
    def mean_gap(self) -> float:
        return 1000 / self.rate if self.rate else math.inf

    @property
    def gain(self) -> float:
        """An event takes the voltage v to `gain * v + offset`."""
        return 1.0 if self.reversal is None else 1 - self.size

    @property
    def offset(self) -> float:
        return self.size if self.reversal is None else self.size * self.reversal
