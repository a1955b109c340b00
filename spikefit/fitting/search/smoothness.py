"""How smooth and how large a kernel is, chosen by the evidence of the data.

The prior on a spline's heights is Gaussian. Its correlation length, its amplitude and a window
within which the kernel mostly lies are weighed by how probable they make the data, with the
likelihood taken as quadratic (MacKay's evidence; the window is after Park and Pillow).
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import softmax

from spikefit.arrays import Floats
from spikefit.fitting.inputs.terms import Kernel
from spikefit.fitting.likelihood.interface import Slope
from spikefit.fitting.search.objective import Objective

_LENGTHS = (1.0, 2.0, 4.0, 8.0, 16.0)  # of the correlation, in splines
_WINDOWS = (
    (0.15, 0.15),
    (0.3, 0.15),
    (0.5, 0.15),
    (0.0, 0.3),
    (0.3, 0.3),
    (0.6, 0.3),
)  # centre, SD
_OUTSIDE = 0.25  # of the amplitude, outside the window: the band must not close there
_ROUGH = 1e-3  # of the variance, so that any shape can be reached
_LEAST_FREEDOM = 4.0  # a prior that leaves the data less would give bands too narrow to cover
_FIRST_LENGTH = 2.0
_AMPLITUDES = np.geomspace(1e-3, 300, 56)  # in units of the neuron's input scale


def first_prior(size: int) -> Floats:
    return _root(size, _FIRST_LENGTH, None)


def best_prior(quadratics: Sequence[tuple[Floats, Floats]]) -> Floats:
    """For kernels whose log likelihoods are `pull·x − x·information·x / 2` in their heights.

    The covariances are averaged by their evidence. The single best would jump with the slightest
    change in the fit, and could keep the search going round in a circle.
    """
    size = quadratics[0][1].size
    roots = np.array([_root(size, x, y) for x in _LENGTHS for y in (None, *_WINDOWS)])
    evidence, freedom = np.zeros((2, len(roots), _AMPLITUDES.size))
    for information, pull in quadratics:
        strength, directions = np.linalg.eigh(roots.transpose(0, 2, 1) @ information @ roots)
        ratios = _AMPLITUDES[:, None] ** 2 * strength.clip(0)[:, None]
        gains = _AMPLITUDES[:, None] ** 2 * ((pull @ roots)[:, None] @ directions) ** 2
        evidence += (gains / (1 + ratios) - np.log1p(ratios)).sum(axis=2) / 2
        freedom += (ratios / (1 + ratios)).sum(axis=2) / len(quadratics)
    allowed = freedom >= np.minimum(_LEAST_FREEDOM, freedom[:, -1:] / 2)
    weights = softmax(np.where(allowed, evidence, -np.inf)) @ _AMPLITUDES**2
    return np.asarray(np.linalg.cholesky(np.einsum("k,kij,klj->il", weights, roots, roots)))


def heights_slope(objective: Objective, point: Floats, kernel: Kernel) -> Slope:
    """The data's slope in one kernel's heights, with all else at its best."""
    (gradient, information), to_heights = _efficient(objective, point, kernel)
    return Slope(to_heights @ gradient, to_heights @ information @ to_heights.T)


def heights_scatter(objective: Objective, point: Floats, kernel: Kernel) -> Floats:
    """The covariance of that gradient, from how it varies between stretches of the recording."""
    (gradient, _), to_heights = _efficient(objective, point, kernel)
    here, steps = objective.at(point).score, objective.perturbations(point)
    blocks = objective.likelihood.block_gradients(here, steps)
    blocks = (blocks - gradient / len(blocks)) @ to_heights.T
    return np.asarray(blocks.T @ blocks)


def _efficient(objective: Objective, point: Floats, kernel: Kernel) -> tuple[Slope, Floats]:
    """The slope without the kernel's prior, and the matrix that gives the heights' part in it."""
    first, size = objective.space.names.index(kernel.nuisance[0].name), len(kernel.nuisance)
    own, data, whole = (
        slice(first, first + size),
        objective.data_slope(point),
        objective.slope(point),
    )
    gradient, information = whole.gradient.copy(), whole.information.copy()
    gradient[own], information[own, own] = data.gradient[own], data.information[own, own]
    per_height = np.linalg.inv(kernel.heights_by_coordinate).T
    return Slope(gradient, information), per_height @ _projection(information, own)


def marginal(slope: Slope, own: Any) -> Slope:
    """The slope in these coordinates, with all others at their best."""
    rows = _projection(slope.information, own)
    return Slope(rows @ slope.gradient, rows @ slope.information @ rows.T)


def _projection(information: Floats, own: Any) -> Floats:
    others, rows = np.delete(np.arange(len(information)), own), np.eye(len(information))[own]
    firm = information[np.ix_(others, others)] + np.eye(others.size)
    rows[:, others] = -np.linalg.solve(firm, information[others][:, own]).T
    return np.asarray(rows)


@cache
def _root(size: int, length: float, window: tuple[float, float] | None) -> Floats:
    """Of a Matérn covariance of order 5/2."""
    x = 5**0.5 * np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / length
    root = np.linalg.cholesky((1 + x + x**2 / 3) * np.exp(-x) + _ROUGH * np.eye(size))
    if window is None:
        return np.asarray(root, float)
    bump = np.exp(-(((np.linspace(0, 1, size) - window[0]) / window[1]) ** 2) / 2)
    return np.asarray((_OUTSIDE + (1 - _OUTSIDE) * bump)[:, None] * root)
