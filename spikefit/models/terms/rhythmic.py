"""`neuron:rhythmic`."""

import math
from collections.abc import Sequence

import numpy as np

from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.levels import Input
from spikefit.models.parameters import NON_NEGATIVE, POSITIVE, Parameter, Values
from spikefit.models.terms.term import Clues, Start, Term, duration_text
from spikefit.numerics.free_run import Oscillation
from spikefit.stats.rhythm import SIGNIFICANT

_BINS_A_CYCLE = 8
_SIZES = (0.3, 1, 3)  # times the step of the input that would give the rate's modulation
_CYCLES = (3, 15, 100)  # for which the phase is remembered


class Rhythmic(Term):
    """The input oscillates at `frequency` by `amplitude`, and its phase wanders in `tau_phase`."""

    name = "rhythmic"
    method = (
        "A rhythmic input is a sinusoid whose phase diffuses; the phase at each spike was inferred "
        "on a ring of hidden states."
    )

    def __init__(self, neuron: Model, extended: frozenset[str]) -> None:
        super().__init__(neuron, extended)
        self._input = source = Input(neuron)
        what = f"the natural log of {source.name}" if source.is_factor else source.name
        unit, size = ("", 0.3) if source.is_factor else (source.parameter.unit, 1)
        self.parameters = [
            Parameter("frequency", "Hz", 8, POSITIVE, "frequency of the rhythm", "free"),
            Parameter("amplitude", unit, size, NON_NEGATIVE, f"amplitude in {what}", "free"),
            Parameter("tau_phase", "ms", 1000, POSITIVE, "memory of the phase", "free"),
        ]
        self.time_constants = ["tau_phase"]
        steps = Axis(lambda p: source.axis.scale(p) / 100, lambda p: source.axis.scale(p) * 300)
        self.axes = {
            "frequency": Axis(0.05, 5000),
            "amplitude": Axis(0.005, 5) if source.is_factor else steps,
            "tau_phase": Axis(lambda p: 300 / p.frequency, 1e7),
        }

    def oscillation(self, p: Values) -> Oscillation:
        return Oscillation(p.amplitude, 1000 / p.frequency, p.tau_phase)

    def is_suggested(self, clues: Clues) -> bool:
        return clues.rhythm.p_value < SIGNIFICANT

    def finest_time(self, clues: Clues) -> float:
        return 1000 / self._frequency(clues) / _BINS_A_CYCLE

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        frequency, depth = self._frequency(clues), max(0.2, min(clues.rhythm.strength, 1.0))
        step = np.ptp(self._input.steps_for(clues.neuron, np.exp([-depth, depth]))) / 2
        # A steady fit bends its constants to stand in for the rhythm.
        shapes = [clues.neuron_at_priors()] * clues.is_bare + [{}]
        sizes = [(size * step, 1000 * cycles / frequency) for size in _SIZES for cycles in _CYCLES]
        return [
            [shape | {"frequency": frequency, "amplitude": x, "tau_phase": tau} for x, tau in sizes]
            for shape in shapes
        ]

    def _frequency(self, clues: Clues) -> float:
        frequency = getattr(clues.values, "frequency", clues.rhythm.frequency_hz)
        if math.isnan(frequency):
            raise InputError(
                f"No frequency can be found, as {clues.rhythm.note}. Give it, as "
                "fixed={'frequency': 8}."
            )
        return float(frequency)

    def in_words(self, p: Values) -> str:
        memory = duration_text(p.tau_phase)
        return f"follows a rhythm of {p.frequency:.3g} Hz that keeps its phase for about {memory}"
