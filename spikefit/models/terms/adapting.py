"""`neuron:adapting`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.membrane import input_scale, input_unit, signed_axis, stepping_obstacle
from spikefit.models.parameters import ANY, NON_NEGATIVE, POSITIVE, Parameter, Prior, Values
from spikefit.models.terms.term import Clues, Start, Term, duration_text

EARLIER = "_earlier"  # the rate before each window, as a multiple of the mean; or one a current
_CURRENTS = (("b", "tau_w", "the", 100), ("b_2", "tau_w_2", "a second", 1000))
_TRIED = np.array([0.5, 2.5, 12, 60, 300])  # time constants, in mean intervals
_FIRST_JUMP = 0.02  # of the input scale, for the mean current: enough to give tau_w a slope
_FIRST_EARLIER = 0.5  # so that a rate which falls from the start suggests adaptation
_TELLING = 4.0  # a lengthening of intervals after many spikes, in standard errors
_MOST_GAIN = 3  # in deviance, times the square of that


class Adapting(Term):
    """Each spike raises a current by `b`, which opposes the input and decays with `tau_w`."""

    name = "adapting"
    method = (
        "An adapting model has one spike-triggered current, or two if that lowered its BIC, and "
        "was fitted by solving the Fokker–Planck equation through each interval."
    )
    extensions = ("second current",)
    is_input, is_known_input, is_hidden = False, True, False
    nuisance = [Parameter(EARLIER, "", 1, NON_NEGATIVE, "earlier rate", prior=Prior(1, 1))]

    def __init__(self, neuron: Model, extended: frozenset[str]) -> None:
        super().__init__(neuron, extended)
        own, unit = _CURRENTS[: 1 + len(extended)], input_unit(neuron)
        self._pairs = [x[:2] for x in own]
        self.parameters = [
            parameter
            for jump, decay, which, usual in own
            for parameter in (
                Parameter(jump, unit, 1, ANY, f"jump of {which} current at a spike", "free"),
                Parameter(decay, "ms", usual, POSITIVE, f"decay time of {which} current", "free"),
            )
        ]
        self.time_constants = [decay for _, decay in self._pairs]
        # A slow current builds up over many spikes, so a very small jump can matter.
        self.axes = {
            **{jump: signed_axis(neuron, unit=0.02, reach=300) for jump, _ in self._pairs},
            **dict.fromkeys(self.time_constants, Axis(0.5, 30_000)),
            EARLIER: Axis(0, 1.1),  # beyond, a negative jump could pass for a falling rate
        }

    @classmethod
    def obstacle(cls, neuron: Model, p: Values) -> str:
        return stepping_obstacle(neuron, p)

    def currents(self, p: Values) -> Sequence[tuple[float, float]]:
        return [(getattr(p, jump), getattr(p, decay)) for jump, decay in self._pairs]

    def mean_input(self, p: Values, rate: float) -> float:
        return -rate * sum(jump * decay for jump, decay in self.currents(p))

    def is_suggested(self, clues: Clues) -> bool:
        if self.extended:
            return True
        z = max(clues.history_z(x * float(clues.lengths.mean())) for x in _TRIED[:3])
        return z > _TELLING and _MOST_GAIN * z**2 > clues.behind

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        # A steady fit bends its constants to stand in for adaptation.
        base = clues.neuron_at_priors() if clues.is_bare else {}
        base |= {} if self.extended else {EARLIER: _FIRST_EARLIER}
        (jump, decay), interval = self._pairs[-1], float(clues.lengths.mean())
        size = _FIRST_JUMP * input_scale(self.neuron, clues.values.but(**base))
        tried = _TRIED[clues.lengths.size > 2 * _TRIED].tolist()
        return [[base | {jump: size / x, decay: x * interval} for x in tried]]

    def idle(self, fixed: Mapping[str, Any]) -> Sequence[str]:
        idle = [decay for jump, decay in self._pairs if fixed.get(jump) == 0]
        return idle + [EARLIER] * (len(idle) == len(self._pairs))

    def in_order(self, p: Values) -> Start:
        ordered = sorted(self.currents(p), key=lambda current: current[1])
        return dict(zip(sum(self._pairs, ()), sum(ordered, ()), strict=True))

    def in_words(self, p: Values) -> str:
        decays = [decay for _, decay in self.currents(p)]
        if np.isnan(decays).all():
            return "shows no adaptation with a clear time constant"
        times = " and ".join(map(duration_text, decays))
        return f"{'adapts' if p.b > 0 else 'is excited by its own spikes'} over {times}"
