"""What a unit's values show about themselves, whatever the file calls them."""

import numpy as np

from spikefit.io.reading_options import Request
from spikefit.io.unit import Array, is_whole

PLACEHOLDERS = (-1, -99, -999, -9999)
_FILLERS = (9999, 99999, 999999)
_WRAP = 2**32


def looks_binned(values: Array) -> bool:
    """Counts per time bin: a long run of a few small whole numbers, zero among them."""
    if values.size < 20 or values.min() != 0 or values.max() > min(values.size / 10, 20):
        return False
    return bool(is_whole(values) and values.any())


def looks_like_ids(values: Array) -> bool:
    """Whole numbers that each occur twice on average."""
    return is_whole(values) and 2 * np.unique(values).size <= values.size


def looks_like_time_axis(values: Array) -> bool:
    """The evenly spaced times of a sampled signal, which may have pauses."""
    steps = np.diff(values[:10_000].astype(np.float64))
    return steps.size > 100 and bool(np.isclose(steps, np.median(steps), 1e-2, 0).mean() > 0.95)


def looks_sampled(values: Array) -> bool:
    """Many values that mostly stay or step back, as those of a signal do and times do not."""
    return (
        values.size > 100
        and share_ascending(values) < 0.6
        and bool(np.unique(values[:100_000]).size <= 16 or values.size > 5000)
        and values.min() < values.max()
    )


def looks_like_bin_edges(values: Array) -> bool:
    steps = np.diff(values[:10_000].astype(np.float64))
    return steps.size >= 10 and bool(np.allclose(steps, steps[0], rtol=1e-4, atol=0))


def looks_like_intervals(values: Array) -> bool:
    """Positive values in no order, which crowd together where shuffled times would spread."""
    if values.size < 30 or values.min() < 0 or not 0.3 < np.mean(np.diff(values) < 0) < 0.7:
        return False
    low, high = np.quantile(values, [0.25, 0.75])
    # The middle half of n times fills half of their span, give or take 0.5 / sqrt(n).
    return bool(high - low < min(0.5 - 1.5 / values.size**0.5, 0.35) * np.ptp(values))


def restarts(values: Array) -> bool:
    """Whether ascending runs cover the same stretch of time, as trials or several units do."""
    steps = np.diff(values)
    back = steps < 0
    # In shuffled values half of the steps go back, give or take sqrt(n / 12).
    if not 0 < np.count_nonzero(back) < steps.size / 2 - 3 * (steps.size / 12) ** 0.5:
        return False
    run = np.append(0, np.cumsum(back))[np.argsort(values, kind="stable")]
    interleaved = np.count_nonzero(np.diff(run)) > max(4, 0.02 * values.size)
    return bool(interleaved and -np.median(steps[back]) > 0.1 * np.ptp(values))


def placeholder_in(values: Array) -> float | None:
    """A value such as -1 that stands for "no spike": the only negative one, and out of place."""
    negative = values[values < 0]
    if not negative.size or negative[0] not in PLACEHOLDERS or np.ptp(negative):
        return None
    if negative.size == 1 and values[0] < 0 and values.size > 1:
        steps = np.diff(values)
        if steps.size < 10 or steps[0] <= steps[1:].max():
            return None
    return float(negative[0])


def without_padding(train: Array) -> Array:
    """Without the zeros or placeholders that follow ascending times."""
    if train.size < 2 or train[-1] not in (0, *PLACEHOLDERS, *_FILLERS):
        return train
    values = train[: np.flatnonzero(train != train[-1]).max(initial=-1) + 1]
    is_repeated = train.size - values.size > 1
    if is_repeated or values[-1] > train[-1] or 10 * abs(values[-1]) < train[-1]:
        return values if (values[1:] >= values[:-1]).all() else train
    return train


def ascends(train: Array) -> bool:
    values = without_padding(train)
    values = values[~np.isnan(values)]
    return bool((values[1:] >= values[:-1]).all())


def share_ascending(values: Array) -> float:
    return float(np.mean(values[1:] > values[:-1])) if values.size > 1 else 0.0


def unwrapped(values: Array, request: Request) -> Array:
    """Sample numbers, in stored order, with any overflow of 32 bits undone."""
    if not values.size or not np.abs([values.min(), values.max()], dtype=float).max() > _WRAP / 4:
        return values
    if not (-_WRAP / 2 <= values.min() <= values.max() < _WRAP and is_whole(values)):
        return values
    wide = values.astype(np.int64)
    if wide.min() < -_WRAP / 4:  # signed, and perhaps sorted since
        wide %= _WRAP
    wide[1:] += _WRAP * np.cumsum(np.diff(wide) < -0.99 * _WRAP)
    if (wide != values).any():
        request.note("The sample numbers overflow 32 bits; counted on past the limit.")
    return wide
