"""From the file's clock to seconds, with no silent guess."""

import math

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import listed
from spikefit.io.names import PER_SECOND
from spikefit.io.reading_options import Request
from spikefit.io.unit import BY_CONVENTION, Clock, Unit, is_whole

_ASK = "Pass --time-unit (ms, us, s), or --sampling-rate HZ if the values are sample numbers."
_SAMPLE = 200  # intervals of each unit that are enough to judge a convention by


def convert_to_seconds(units: list[Unit], request: Request, from_file: bool) -> None:
    unstated = [unit for unit in units if unit.clock is None and unit.values.size]
    if unstated and not request.rate and from_file:
        _require_plausible_seconds(unstated)
        request.note("No time unit is stated; took seconds. --time-unit sets it.")
    elif unstated and not request.rate:
        _refuse_sample_numbers(unstated)
    if conventional := [unit for unit in units if unit.clock == BY_CONVENTION]:
        _check_convention(conventional, request)
    clocks = {unit.clock for unit in units}
    rates = {clock: _per_second(clock, request, bool(unstated)) for clock in clocks}
    for unit in units:
        if unit.float32 and is_whole(unit.values) and np.abs(unit.values).max(initial=0) < 2**24:
            unit.float32 = False
        if (rate := rates[unit.clock]) != 1:
            unit.values = unit.values / rate
            unit.windows = None if unit.windows is None else unit.windows / rate


def report_lost_precision(units: list[Unit], request: Request) -> None:
    """Say so where float32 rounds times by 1 ms, or by 1% of the shorter intervals."""
    steps = {}
    for unit in units:
        if unit.float32 and (lengths := _positive_intervals(unit)).size:
            step = float(np.spacing(np.float32(np.abs(unit.values).max())))
            if step > min(1e-3, 0.01 * float(np.quantile(lengths, 0.1))):
                steps[unit.name] = step
    if steps:
        request.note(
            f"The times of {listed(steps, 3)} were stored as float32, which rounds them to about "
            f"{1e3 * max(steps.values()):.2g} ms. Export float64 for exact short intervals."
        )


def _per_second(clock: Clock | None, request: Request, option_is_used: bool) -> float:
    given = request.rate
    if clock is None or clock == BY_CONVENTION:
        return given or 1.0
    if clock.kind == "samples" and request.sampling_rate:
        if clock.per_second not in (None, request.sampling_rate):
            request.note(
                f"Used --sampling-rate {request.sampling_rate:.12g} in place of the file's "
                f"{clock.per_second:.12g} Hz."
            )
        return request.sampling_rate
    if clock.per_second is None:
        raise InputError(
            "The times are sample numbers and no sampling rate is stated. Pass --sampling-rate HZ "
            "(--time-unit does not apply to samples)."
        )
    if not given or any(math.isclose(given, rate) for rate in (clock.per_second, clock.stored)):
        return clock.per_second
    if clock.kind == "header":
        stated = next(name for name, rate in PER_SECOND.items() if rate == clock.per_second)
        raise InputError(
            f"It states its times in {stated}, which {request.rate_flag} contradicts. Drop the "
            "option, or correct the unit in the file."
        )
    if not option_is_used:
        raise InputError(f"These times carry their own unit. Drop {request.rate_flag}.")
    request.note(f"{request.rate_flag} applies only to times that carry no unit of their own.")
    return clock.per_second


def _require_plausible_seconds(units: list[Unit]) -> None:
    if all(is_whole(unit.values) for unit in units):
        reason = "all values are whole numbers"
    elif not (lengths := np.concatenate([_positive_intervals(unit) for unit in units])).size:
        reason = "there is no interval to judge by"
    elif (median := np.median(lengths, overwrite_input=True)) >= 1:
        reason = f"the median interval is {median:.4g}"
    else:
        return
    raise InputError(f"No time unit is stated, and seconds cannot be assumed: {reason}. {_ASK}")


def _refuse_sample_numbers(units: list[Unit]) -> None:
    """Bare numbers in memory are seconds, unless they are whole and far apart."""
    if not all(is_whole(unit.values) for unit in units):
        return
    lengths = np.concatenate([_positive_intervals(unit) for unit in units])
    if lengths.size > 1 and np.median(lengths) >= (3 if lengths.size >= 20 else 100):
        raise InputError(
            f"The times are whole numbers about {np.median(lengths):g} apart, which is unlike "
            "seconds. State their unit: spikefit.load(times, sampling_rate=HZ) for sample "
            'numbers, or time_unit="ms" or "s".'
        )


def _check_convention(units: list[Unit], request: Request) -> None:
    """NWB and ALF prescribe seconds, but nothing keeps a writer from storing another unit."""
    lengths = np.concatenate([np.diff(unit.values[:_SAMPLE]) for unit in units])
    if not (lengths := lengths[lengths > 0]).size:
        return
    shortest, median = np.quantile(lengths, [0.05, 0.5])
    if request.rate not in (None, 1) and median / (request.rate or 1) < 1e-3:
        raise InputError(
            f"Its times are in seconds, as the format prescribes: with {request.rate_flag} half "
            "of the intervals would be under 1 ms. Drop the option."
        )
    # Even a slow neuron has some intervals under 0.5 s, and hardly any has them under 0.5 ms.
    if (
        not request.rate
        and lengths.size >= 10
        and (median >= 30 or (median >= 2 and shortest >= 0.5))
    ):
        raise InputError(
            f"The format prescribes seconds, but the median interval is {median:.4g}. {_ASK}"
        )


def _positive_intervals(unit: Unit) -> Floats:
    lengths = np.diff(unit.values)
    same_trial = True if unit.trial is None else np.diff(unit.trial) == 0
    return np.asarray(lengths[(lengths > 0) & same_trial])
