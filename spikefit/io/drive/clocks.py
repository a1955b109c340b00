"""Which of a file's variables give the sampling of another. Times are in s."""

import math

import numpy as np

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.drive.named_arrays import Spikes, Variable, Variables, in_seconds
from spikefit.io.drive.sampling import Grid
from spikefit.io.failures import listed
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS

STIMULUS = frozenset(["stim", "stimulus", "stimuli", "current", "input", "envelope"])
_TIME = frozenset(["t", "ts", "time", "times", "timestamp", "timestamps", "tvec"])
_RATE = frozenset(["fs", "sr", "srate", "sfreq", "fsample", "samplingrate", "samplerate"])
_PERIOD = frozenset(["dt", "timestep", "sampleinterval", "samplinginterval"])
# Without "sampling" or the like beside them, these may be of a tone or a train of pulses.
_ANY_RATE = frozenset(["rate", "frequency", "freq"])
_ANY_PERIOD = frozenset(["period", "interval", "step"])
_SAMPLING = frozenset(["sampling", "sample", "samp", "frame", "time"])
_START = frozenset(["start", "starting", "tstart", "onset", "0"])
_SURELY_SECONDS = 0.005  # a shorter period is not in ms, nor its rate in kHz
_SETTINGS = names.vocabulary("info params parameters settings meta metadata header config cfg daq")
_FILLERS = names.CLOCK_WORDS | _SAMPLING | {"hz", "k", "khz", "t", "in"}


def _distance(other: Variable, own: Variable, words: frozenset[str], found: Variables) -> float:
    """How far a variable with this role is from `own`. Infinite if it is that of another."""
    said = set(names.words(other.own_name))
    owner = said - words - _FILLERS
    mine = set(names.words(own.name))
    mine |= (
        STIMULUS if mine & STIMULUS or sum(not x.is_scalar for x in found.values()) < 3 else {""}
    )
    if other is own or not said & words or not owner <= mine:
        return math.inf
    if f"{own.scope}.".startswith(f"{other.scope}.") or not other.scope:
        return len(own.scope) - len(other.scope) - 0.5 * bool(owner)
    is_settings = all(x.is_scalar for x in found.values() if x.scope == other.scope)
    return 1000 if is_settings and names.mentions(other.scope, _SETTINGS) else math.inf


def _nearest(
    found: Variables, own: Variable, words: frozenset[str], among: list[Variable]
) -> list[Variable]:
    distances = {x: _distance(x, own, words, found) for x in among}
    least = min(distances.values(), default=math.inf)
    return [x for x in among if distances[x] == least < math.inf]


def is_time_axis(variable: Variable) -> bool:
    said = set(names.words(variable.own_name))
    counts = variable.clock is not None and said <= names.CLOCK_WORDS | {"number", "index"}
    return not variable.is_scalar and (counts or bool(said & _TIME and said - _TIME <= _FILLERS))


def time_axis(found: Variables, own: Variable) -> Variable | None:
    """By its name, or as the rising first of several columns without a header."""
    series = [x for x in found.values() if not x.is_scalar and x is not own]
    fitting = [x for x in series if x.scope == own.scope or own.size % max(x.size, 1) == 0]
    # "stim_times" may be the onsets of a stimulus, unless there is one for each sample.
    fitting = [x for x in fitting if is_time_axis(x) or x.size == own.size]
    named = _nearest(found, own, _TIME, fitting) or [
        x for x in fitting if x.scope == own.scope and is_time_axis(x)
    ]
    if named:
        return min(named, key=lambda x: x.clock is not None and not x.clock.per_second)
    first = found.get("1")
    is_axis = first in series and first and own.table and (np.diff(first.read()[0]) > 0).all()
    return first if is_axis else None


def stated_grid(found: Variables, own: Variable, spikes: Spikes, request: Request) -> Grid:
    """From the scalars around a variable. NaN stands for a period that is not stated."""
    scalars = [x for x in found.values() if x.is_scalar]

    def value(scalar: Variable) -> float:
        return float(scalar.read()[0].item())

    def period_from(scalar: Variable) -> float:
        said, number = set(names.words(scalar.own_name.lower())), value(scalar)
        if not 0 < number < math.inf:
            raise InputError(f"{scalar.name} is {number:g}. Give it a positive value.")
        clock, count = scalar.clock, int(max(*own.read()[0].shape, 1))
        if not said & (_PERIOD | _ANY_PERIOD):
            number = 1 / (number * (1000 if "khz" in said else 1))
            clock = SECONDS if said & {"hz", "khz"} else None
        clock = clock or (SECONDS if number < _SURELY_SECONDS else None)
        return float(in_seconds(np.array([count * number]), clock, scalar.name, spikes)[0]) / count

    start = 0.0
    for scalar in _nearest(found, own, _START, scalars)[:1]:
        start = float(in_seconds(np.array([value(scalar)]), scalar.clock, scalar.name, spikes)[0])
        if start and names.mentions(scalar.own_name, STIMULUS | {"onset"}):
            request.note(f"Took {scalar.name} as the time of the first sample.")
    vague = _ANY_RATE | _ANY_PERIOD
    sure = [x for x in scalars if names.mentions(x.own_name, _RATE | _PERIOD | _SAMPLING)]
    stating = _nearest(found, own, _RATE | _PERIOD | vague, sure)
    if not stating and not request.sampling_rate:
        stating = _nearest(found, own, vague, scalars)
        if len(stating) > 1 or any(
            not names.mentions(x.name, frozenset(["rate"])) for x in stating
        ):
            raise InputError(
                f"{listed(x.name for x in stating)} may be the sampling of {own.name}, or describe "
                f"the stimulus. Pass {request.sampling_flag} HZ, or name the sampling rate fs."
            )
        for scalar in stating:
            request.note(f"Took {scalar.name} as the sampling rate of {own.name}.")
    periods = [period_from(x) for x in stating]
    if periods and not np.allclose(periods, periods[0], rtol=1e-3, atol=0):
        if request.sampling_rate:
            return Grid(start, math.nan)
        raise InputError(
            f"{listed(x.name for x in stating)} give different sampling rates. Pass "
            f"{request.sampling_flag} HZ."
        )
    return Grid(start, periods[0] if periods else math.nan)


def agreed(stated: Grid, request: Request) -> Grid:
    """With the user's rate, which must not contradict the file."""
    rate, flag = request.sampling_rate, request.sampling_flag
    if math.isnan(stated.period):
        if rate is None:
            raise InputError(
                f"It has no stated sampling rate. Pass {flag} HZ, or add a column time_s, or a "
                "variable dt or fs."
            )
        return stated._replace(period=1 / rate)
    if rate is not None and not math.isclose(rate * stated.period, 1, rel_tol=1e-3):
        raise InputError(
            f"It states a sampling rate of {1 / stated.period:g} Hz, which {flag} contradicts. "
            "Drop the option, or correct the file."
        )
    return stated
