"""Whether a unit lies outside the LIF's region of the CV–skewness plane."""

import math
from functools import lru_cache

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.fitting.regions import outline, shape_space
from spikefit.models.registry import get_model
from spikefit.numerics.density import quantiles
from spikefit.stats.intervals import Intervals

_SAMPLES, _LONGEST_SAMPLE = 199, 2000
_PLACES, _LAST_ROOT = 8192, 4.0  # of a quantile table
_HAZARDS = np.linspace(0.01, _LAST_ROOT, 256) ** 2  # cumulative; a draw's is exponential
_OUTLINE_ERROR = 0.02  # of the skewness


def lif_region_p(intervals: Intervals, seed: int = 0) -> float:
    """The p-value for "some LIF, with a dead time up to its default, has this CV and skewness".

    The unit is set against trains of its own length from the LIFs on the region's lower and
    upper edge, so the bias of sample skewness is the same on both sides.
    """
    lengths, model = 1000 * intervals.lengths, get_model("lif")
    if not lengths.std() > 0:
        return math.nan
    cv, skewness = _shape(lengths[None])
    dead_time = min(shape_space(model).base.t_ref, lengths.min())
    # A dead time moves the region towards lower CV, so only its upper edge matters for that.
    cvs = float(cv[0]), float(cv[0] * lengths.mean() / (lengths.mean() - dead_time))
    edge, n = outline(model), min(lengths.size, _LONGEST_SAMPLE)
    shares = []
    for side, sign in enumerate((1, -1)):
        nearest = int(np.abs(np.log(edge.cv / cvs[side])).argmin())
        ratio = edge.skewness[:, side] / edge.cv * (1 - sign * _OUTLINE_ERROR)
        sample_cv, sample_skewness = _shape(_quantile_table(nearest, side)[_draws(seed)[:, :n]])
        simulated = sample_skewness - sample_cv * np.interp(sample_cv, edge.cv, ratio)
        offset = edge.skewness[nearest, side] - edge.cv[nearest] * ratio[nearest]
        simulated = (simulated - offset) * math.sqrt(n / lengths.size)
        observed = skewness[0] - cvs[side] * np.interp(cvs[side], edge.cv, ratio)
        shares.append((1 + np.count_nonzero(sign * simulated <= sign * observed)) / (1 + _SAMPLES))
    return float(min(1, 2 * min(shares)))


@lru_cache(maxsize=1)
def _draws(seed: int) -> Ints:
    """Places in a quantile table. The same ones serve every unit and both edges."""
    hazards = np.random.default_rng(seed).standard_exponential((_SAMPLES, _LONGEST_SAMPLE))
    return np.minimum(np.sqrt(hazards) / _LAST_ROOT * (_PLACES - 1), _PLACES - 1).astype(np.int64)


@lru_cache(maxsize=256)
def _quantile_table(index: int, side: int) -> Floats:
    """Intervals less t_ref, at evenly spaced roots of the cumulative hazard."""
    model = get_model("lif")
    space = shape_space(model)
    p = space.values(outline(model).points[index, side])
    lengths = quantiles(space.density(p), -np.expm1(-_HAZARDS), halvings=20) - p.t_ref
    roots = (np.arange(_PLACES) + 0.5) * _LAST_ROOT / (_PLACES - 1)
    return np.asarray(np.interp(roots, np.sqrt(_HAZARDS), lengths))


def _shape(rows: Floats) -> tuple[Floats, Floats]:
    mean = rows.mean(axis=1)
    centred = rows - mean[:, None]
    squares = centred * centred
    sd = np.sqrt(squares.mean(axis=1))
    return sd / mean, (squares * centred).mean(axis=1) / sd**3
