"""From the file's clock to seconds, with no silent guess."""

import math

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import listed
from spikefit.io.names import PER_SECOND
from spikefit.io.request import Request
from spikefit.io.unit import Clock, Unit, is_whole


def convert_to_seconds(units: list[Unit], request: Request, from_file: bool) -> None:
    unstated = [unit for unit in units if unit.clock is None and unit.values.size]
    if from_file and unstated and not (request.per_second or request.sampling_rate):
        _require_plausible_seconds(unstated)
        request.note("No time unit is stated; took seconds. --time-unit sets it.")
    rates = {clock: _per_second(clock, request) for clock in {unit.clock for unit in units}}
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


def _per_second(clock: Clock | None, request: Request) -> float:
    given = request.per_second or request.sampling_rate
    flag = "--time-unit" if request.per_second else "--sampling-rate"
    if clock is None:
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
    if given and not math.isclose(given, clock.per_second):
        if clock.kind == "header":
            stated = next(name for name, rate in PER_SECOND.items() if rate == clock.per_second)
            raise InputError(
                f"It states its times in {stated}, which {flag} contradicts. Drop the option, or "
                "correct the unit in the file."
            )
        request.note(f"Ignored {flag}: these times carry their own unit.")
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
    raise InputError(
        f"No time unit is stated, and seconds cannot be assumed: {reason}. Pass --time-unit "
        "(s, ms, us), or --sampling-rate HZ if the values are sample numbers."
    )


def _positive_intervals(unit: Unit) -> Floats:
    lengths = np.diff(unit.values)
    same_trial = True if unit.trial is None else np.diff(unit.trial) == 0
    return np.asarray(lengths[(lengths > 0) & same_trial])
