"""The checks that a model must pass. Each returns what it measured, or raises `CheckFailed`."""

import math
import time
from collections import Counter

import numpy as np
import quantities as pq
from scipy.integrate import cumulative_trapezoid

from spikefit.arrays import Floats
from spikefit.calls import fit
from spikefit.errors import InputError, SilentNeuronError
from spikefit.fitting.search.space import Space
from spikefit.kit.against_plain import against_plain_run
from spikefit.kit.failure import CheckFailed, dependence, require
from spikefit.models.base import Model, input_names, values_of
from spikefit.models.distribution import Distribution
from spikefit.models.parameters import Values
from spikefit.models.tables.shipped import own_table_file
from spikefit.stats.empirical import gap_and_limit

_N_ISIS = 5000
_NOISY_SHORTFALL = 5  # a simulated log likelihood is uncertain by about 1
_N_SIMULATED, _N_BINS = 60 * _N_ISIS, 50


def _at_defaults(model: Model) -> Distribution:
    return Distribution(model, values_of(model, {}))


def _input_space(model: Model) -> Space:
    return Space(model, {}, input_names(model))


def _intervals(distribution: Distribution, count: int, seed: int) -> Floats:
    return np.asarray(np.diff(distribution.simulate(count, seed).magnitude))


def parameter_table(model: Model) -> str:
    names = Counter(x.name for x in model.parameters)
    for x in model.parameters:
        require(x.name.isidentifier(), f"Rename {x.name!r}: it must be a Python identifier.")
        require(names[x.name] == 1, f"{x.name} is listed twice. Remove one row.")
        require(x.meaning.strip(), f"{x.name} has no meaning. Describe it in a few words.")
        require(
            x.fit in ("fixed", "free", "release"),
            f"{x.name} has fit={x.fit!r}. Use 'fixed', 'free' or 'release'.",
        )
        try:
            unit = pq.Quantity(1, x.unit)
        except (LookupError, SyntaxError, TypeError):
            raise CheckFailed(
                f"The unit {x.unit!r} of {x.name} is unknown. Use ms, mV, Hz or ''."
            ) from None
        is_time = unit.simplified.dimensionality == pq.s.dimensionality
        require(not is_time or x.unit == "ms", f"{x.name} is in {x.unit}. Hooks work in ms.")
    for name in [*model.search, *model.table_axes]:
        require(name in names, f"There is an axis for {name!r}, but no such parameter. Remove it.")
    space = _input_space(model)
    require(space.names, "No parameter is fitted. Mark the input parameters 'free'.")
    for name, coordinate in zip(space.names, space.point(space.base), strict=True):
        require(
            0 <= coordinate <= 1,
            f"The default of {name} lies outside its search range. Widen its Axis in `search`.",
        )
    return f"{len(names)} parameters; {', '.join(space.names)} free"


def repeatable_seed(model: Model) -> str:
    first, again, other = (_intervals(_at_defaults(model), 50, seed) for seed in (1, 1, 2))
    remedy = "Draw every random number from numpy.random.default_rng(seed)."
    require(np.array_equal(first, again), f"One seed gave two different trains. {remedy}")
    require(not np.array_equal(first, other), f"Two seeds gave the same train. {remedy}")
    return "a seed repeats, and another differs"


def proper_cdf(model: Model) -> str:
    distribution = _at_defaults(model)
    wide = distribution.cdf(np.geomspace(1e-8, 1e6, 600))
    require(wide[0] < 1e-3, f"The CDF starts at {wide[0]:.3g}. It must be 0 at time 0.")
    require(
        abs(wide[-1] - 1) < 1e-4,
        f"The CDF ends at {wide[-1]:.5g}, not 1. Normalise the density, tail included.",
    )
    t = np.geomspace(distribution.ppf(0.002), distribution.ppf(0.998), 3000)
    cdf = distribution.cdf(t)
    fall = max((np.maximum.accumulate(values) - values).max() for values in (wide, cdf))
    require(fall < 3e-4, f"The CDF falls by {fall:.2g}. It must be monotone: check its formula.")
    require(
        np.abs(cdf + distribution.sf(t) - 1).max() < 1e-5, "sf is not 1 - cdf. Make them agree."
    )
    gap = np.abs(cumulative_trapezoid(distribution.pdf(t), t) - (cdf[1:] - cdf[0])).max()
    require(gap < 2e-3, f"pdf integrates to {gap:.2g} away from cdf. Make it its slope, per ms.")
    return "monotone from 0 to 1, and pdf is its slope"


def hooks_agree(model: Model) -> str:
    space, worst = _input_space(model), 0.0
    centre = space.point(space.base)
    nearby = space.values(centre + np.where(centre < 0.9, 0.023, -0.023))
    for p in (space.base, nearby):
        try:
            worst = max(worst, _gap_between_hooks(model, p))
        except SilentNeuronError:
            if p is space.base:
                raise
    return f"CDFs differ by {worst:.4f} at most, over {_N_ISIS} intervals"


def _gap_between_hooks(model: Model, p: Values) -> float:
    distribution = Distribution(model, p)
    lengths = _intervals(distribution, _N_ISIS, seed=11)
    correlation = np.corrcoef(lengths[1:], lengths[:-1])[0, 1]
    require(
        not model.is_renewal(p) or abs(correlation) < 6 / math.sqrt(_N_ISIS),
        f"Successive intervals have correlation {correlation:.2f}. Let is_renewal return False.",
    )
    gap, limit = gap_and_limit(distribution.cdf(np.sort(lengths)), _N_ISIS / dependence(lengths))
    remedy = (
        "Check that both hooks use the same equations, t_ref and ms."
        if not model.is_tabulated(p)
        else "The table is too coarse: narrow its axes or give them more nodes."
        if own_table_file(model)
        else "The intervals must not depend on `successive`, nor on how many are asked for."
    )
    require(
        gap < limit,
        f"The CDFs of simulate and density differ by {gap:.3f} at {distribution!r}. {remedy}",
    )
    return gap


def _counted_loglik(distribution: Distribution, intervals: Floats) -> float:
    """With each bin's chance counted in one long simulation."""
    edges = np.quantile(intervals, np.arange(1, _N_BINS) / _N_BINS)
    seen, simulated = (
        np.bincount(np.searchsorted(edges, x), minlength=_N_BINS)
        for x in (intervals, _intervals(distribution, _N_SIMULATED, seed=14))
    )
    return float(seen @ np.log((simulated + 0.5) / _N_SIMULATED))


def recovery(model: Model) -> str:
    truth = _at_defaults(model)
    train, free = truth.simulate(_N_ISIS, seed=12), _input_space(model).names
    found = fit(train, model.name, free=free)
    shortfall = fit(train, model.name, fixed=truth.params, free=[]).loglik - found.loglik
    allowed = _NOISY_SHORTFALL if _input_space(model).needs_simulations else 1
    if shortfall >= allowed == _NOISY_SHORTFALL:  # a fit's smoothed density can miss narrow peaks
        own = np.diff(train.magnitude)
        shortfall = _counted_loglik(truth, own) - _counted_loglik(found.distribution, own)
    require(
        shortfall < allowed,
        f"The fit's log likelihood is {shortfall:.1f} below that of the true values. "
        "Narrow the axes in `search`, or add a `starts` method.",
    )
    require(
        found.stderr,
        f"The intervals determine none of {', '.join(free)}. Mark fewer parameters 'free'.",
    )
    for name, error in found.stderr.items():
        require(
            abs(found.values[name] - truth.params[name]) < 5 * error,
            f"{name} came back as {found.values[name]:.4g} ± {error:.2g}, not "
            f"{truth.params[name]:.4g}. Other values give these intervals too: fix a parameter.",
        )
    return "; ".join(
        f"{name} {truth.params[name]:.4g} → {found.values[name]:.4g}"
        + (f" ± {found.stderr[name]:.2g}" if name in found.stderr else " (not determined)")
        for name in found.free
    )


def speed(model: Model) -> str:
    distribution = _at_defaults(model)
    start = time.process_time()
    train = distribution.simulate(1000, seed=13)
    middle = time.process_time()
    try:
        fit(train, model.name, free=_input_space(model).names)
    except InputError as error:
        raise CheckFailed(f"A fit to 1,000 intervals failed: {error}") from None
    end = time.process_time()
    return f"1,000 intervals: {middle - start:.2g} s to simulate, {end - middle:.2g} s to fit"


# Each needs the ones before it to have passed.
CHECKS = {
    "parameter table": parameter_table,
    "seed": repeatable_seed,
    "simulator": against_plain_run,
    "CDF": proper_cdf,
    "simulate against density": hooks_agree,
    "recovery": recovery,
    "speed": speed,
}
