"""Standard errors, the parameters for which there are none, and what the priors contribute."""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import compress
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.interface import Stretches
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Penalty
from spikefit.fitting.uncertainty.profile import Profile, profile_interval
from spikefit.fitting.uncertainty.refits import bootstrap_values
from spikefit.models.composite import terms_of
from spikefit.models.parameters import Values
from spikefit.stats.dependence import Variance, variance_of_sum

_FLAT_SD = 0.25  # of an axis: the data leave a direction this uncertain, so it is flat
_AT_BOUND = 0.002  # of an axis
_LEAST_INFORMATION = 1e-3  # keeps the matrix invertible where a direction is flat
_FAR_APART = 4  # standard errors between two optima
_SETTLED = 0.15  # a time scale known to this share of itself leaves the valley straight
_Z, _WIDEST_LOG = 1.96, 5.0
_VAGUE = 3  # an error of so many times a time constant: it is known to a factor of 7 at best
_MOSTLY = 0.5  # of the prior's variance, left after the data


def _quadratic_penalty(function: Penalty, rest: float, stiffness: float) -> Penalty:
    return lambda p: stiffness * (function(p) - rest)


class Errors:
    """From the curvature of the deviance and the priors at an optimum."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self._objective = optimum, optimum.objective
        self._point, self.names = optimum.trial.point, optimum.objective.space.names
        self.is_dependent = self._objective.likelihood.is_dependent(optimum.trial.score)
        self._uncertain = np.isin(self.names, self._objective.uncertain)
        self.constants = [name for name in self._objective.uncertain if name[0] != "_"]
        self._bound = self._at_bound()
        self.is_inside = ~self._bound
        # A constant on a bound is still uncertain, and the other errors must allow for that.
        # So is any parameter there, if the noise of simulations could have pushed it.
        self._kept = ~self._bound | self._uncertain | (self._objective.likelihood.widening > 1)
        information = self._objective.slope(self._point).information
        self._information = information[np.ix_(self._kept, self._kept)]
        strength, self._directions = np.linalg.eigh(self._information)
        self._strength = np.maximum(strength, _LEAST_INFORMATION)
        self._covariance = self._directions / self._strength @ self._directions.T

    def variance(self, function: Penalty) -> Variance:
        """Of any function of the values, with what correlation and simulation add."""
        plain, widened = self._data_variances(function, self._covariance)
        total = Variance(max(self.plain_variance(function) - plain, 0.0)).plus(widened)
        return total._replace(value=total.value * self._objective.likelihood.widening**2)

    def error(self, function: Penalty) -> float:
        """The standard error. Where a time scale is in doubt, it covers the longer side."""
        here, row, added = function(self.optimum.trial.values), self._row(function), 0.0
        for name, (end, root) in self._valley_ends.items():
            along = self._row(attrgetter(name)) @ self._covariance
            straight = (along @ row) ** 2 / self.plain_variance(attrgetter(name))
            added += max(((function(end) - here) / root) ** 2 - straight, 0.0)
        return self.variance(function).plus(Variance(added)).error

    @cached_property
    def _valley_ends(self) -> dict[str, tuple[Values, float]]:
        """The inputs follow a time scale along a bent valley, which the curvature cannot see.

        They move most towards its slow end.
        """
        objective, best, ends = self._objective, self.optimum.trial, {}
        for name in self.constants * (not self.optimum.is_pruned):
            value, bounds = attrgetter(name), objective.space.parameter(name).bounds
            if bounds[0] > 0 and self.plain_variance(value) > (_SETTLED * value(best.values)) ** 2:
                ends[name] = Profile(objective, best, value, bounds).probe()
        return ends

    def inflation(self, function: Penalty, held: Collection[str] = ()) -> Variance:
        """The factor by which correlation and simulation raise the data's own variance."""
        moving = ~np.isin(self.names, list(held))[self._kept]
        firm, covariance = (
            self._directions * self._strength @ self._directions.T,
            0 * self._covariance,
        )
        covariance[np.ix_(moving, moving)] = np.linalg.inv(firm[np.ix_(moving, moving)])
        plain, widened = self._data_variances(function, covariance)
        factor = widened._replace(value=widened.value / plain) if plain else Variance(1.0)
        return factor._replace(value=factor.value * self._objective.likelihood.widening**2)

    def with_constants_held(self, constants: Collection[str], widening: float) -> Optimum:
        """For a profile that is widened by this factor: the constants keep their own reach.

        Otherwise a drifting rate would carry `tau_m` just as many times farther into its prior.
        """
        objective, best, holds = self._objective, self.optimum.trial.values, []
        doubts = np.diag(self._doubt).tolist()
        for name, prior, doubt in zip(objective.uncertain, objective.priors, doubts, strict=True):
            if (
                name in constants
                and (excess := (widening / self.widening(attrgetter(name))) ** 2 - 1) > 0
            ):
                holds.append(
                    _quadratic_penalty(prior, prior(best), math.sqrt(excess / max(doubt, 1e-12)))
                )
        held = objective.with_penalties([*objective.penalties, *holds])
        return self.optimum._replace(objective=held)

    def interval(self, name: str, level: float) -> tuple[float, float]:
        value, bounds = attrgetter(name), self._objective.space.parameter(name).bounds
        return profile_interval(self.optimum, value, level, self.widening(value), bounds)

    def rules_out(self, name: str, value: float) -> bool:
        """Whether the 95% interval leaves this value out: far quicker than tracing it."""
        function, best = attrgetter(name), self.optimum.trial
        side = np.sign(value - function(best.values))
        if any(side * (function(rival.values) - value) > 0 for rival in self.optimum.rivals):
            return False
        profile = Profile(self._objective, best, function)
        return profile.rules_out(value, _Z * self.widening(function))

    def bootstrap(self, n_samples: int, seed: int) -> list[Values]:
        return bootstrap_values(self.optimum, n_samples, seed)

    def _data_variances(self, function: Penalty, covariance: Floats) -> tuple[float, Variance]:
        """If the intervals were independent, and as they are; both 0 if they are."""
        response = np.zeros(self._point.size)
        response[self._kept] = covariance @ self._row(function)
        plain, widened = 0.0, Variance(0.0)
        for gradients, information, rate_trend in self._dependent_parts:
            own = float(response @ information @ response)
            plain += own
            widened = widened.plus(variance_of_sum(gradients @ response, own, rate_trend))
        return plain, widened

    def plain_variance(self, function: Penalty) -> float:
        """As the curvature alone has it."""
        row = self._row(function)
        return float(row @ self._covariance @ row) + 1e-300

    @property
    def covariance(self) -> Floats:
        """Of the coordinates, as the curvature alone has it. A flat direction spans its axis."""
        full = np.zeros((self._point.size, self._point.size))
        capped = self._directions / np.maximum(self._strength, _FLAT_SD**-2) @ self._directions.T
        full[np.ix_(self._kept, self._kept)] = capped
        return full

    @property
    def covariance_at_constants(self) -> Floats:
        """With the constants held where they are, and with them the scale of every voltage."""
        whole, held = self.covariance, np.isin(self.names, self.constants)
        return np.asarray(
            whole - whole[:, held] @ np.linalg.solve(whole[np.ix_(held, held)], whole[held])
        )

    def widening(self, function: Penalty) -> float:
        return max(self.variance(function).error / math.sqrt(self.plain_variance(function)), 1.0)

    @cached_property
    def stderr(self) -> dict[str, float]:
        """Only where it means something."""
        meaningless = {*self.at_bound, *self.flat, *self.ambiguous}
        return {name: x for name, x in self._errors.items() if name not in meaningless}

    @cached_property
    def at_bound(self) -> list[str]:
        return [name for name in compress(self.names, self._bound) if name in self._errors]

    @cached_property
    def flat(self) -> list[str]:
        # A prior is no flat direction, even where it spans most of its parameter's axis.
        firmed = self._information + np.diag(self._uncertain[self._kept] * 4 / _FLAT_SD**2)
        strength, directions = np.linalg.eigh(firmed)
        flat = []
        for name in (name for name in self._errors if name not in self.at_bound):
            parts = (self._row(attrgetter(name)) @ directions) ** 2
            parts /= np.maximum(strength, _LEAST_INFORMATION)
            is_flat = parts[strength < _FLAT_SD**-2].sum() > parts.sum() / 2
            value = getattr(self.optimum.trial.values, name)
            is_vague = self._is_time_constant(name) and self._errors[name] > _VAGUE * value
            flat += [name] * bool(is_flat or is_vague)
        return flat

    @cached_property
    def ambiguous(self) -> list[str]:
        """Another optimum, about as likely, has a far different value."""
        best, rivals = self.optimum.trial.values, [rival.values for rival in self.optimum.rivals]
        return [
            name
            for name, error in self._errors.items()
            if name not in self.at_bound + self.flat
            and any(
                abs(getattr(x, name) - getattr(best, name)) > _FAR_APART * error for x in rivals
            )
        ]

    @cached_property
    def from_prior(self) -> list[str]:
        return list(compress(self._objective.uncertain, np.diag(self._doubt) > _MOSTLY))

    @property
    def constants_determined(self) -> float:
        """How many parameters the constants amount to: the shares of their doubt that is gone."""
        return float(len(self._doubt) - np.trace(self._doubt))

    def occam_penalty(self, most_each: float) -> float:
        """Their Occam factor in deviance, by Laplace's method: far from the prior, and narrow."""
        trial = self.optimum.trial
        narrowing = -np.log(np.linalg.eigvalsh(self._doubt).clip(1e-12, 1)).sum()
        surprise = trial.deviance - trial.score.deviance
        return float(min(surprise + narrowing, most_each * len(self._doubt)))

    @cached_property
    def _doubt(self) -> Floats:
        """The covariance of the constants, in widths of their priors."""
        rows = self._objective.derivatives(self._point, self._objective.priors)[:, self._kept]
        return np.asarray(rows @ self._covariance @ rows.T)

    @cached_property
    def _errors(self) -> dict[str, float]:
        return {x: self._own_error(x) for x in self.names if x[0] != "_"}

    def _own_error(self, name: str) -> float:
        """A few stays or swings leave a time constant uncertain by a factor: the longer side."""
        error, value = self.error(attrgetter(name)), getattr(self.optimum.trial.values, name)
        if not self._is_time_constant(name):
            return error
        return float(value * math.expm1(min(_Z * error / value, _WIDEST_LOG)) / _Z)

    def _is_time_constant(self, name: str) -> bool:
        terms = terms_of(self._objective.likelihood.model)
        return any(name.partition("[")[0] in x.time_constants for x in terms)

    @cached_property
    def _dependent_parts(self) -> list[Stretches]:
        objective, point = self._objective, self._point
        if not self.is_dependent:
            return []
        return objective.likelihood.stretches(
            objective.at(point).score, objective.perturbations(point)
        )

    def _row(self, function: Penalty) -> Floats:
        return np.asarray(self._objective.derivatives(self._point, [function])[0, self._kept])

    def _at_bound(self) -> NDArray[np.bool_]:
        gradient, information = self._objective.slope(self._point)
        strength, distance = np.diag(information), np.minimum(self._point, 1 - self._point)
        # A descent only approaches a bound, so also ask where its next step would land.
        aim = self._point - gradient / (strength + 1e-9)
        bound = (distance < 1e-5) | ((distance < 10 * _AT_BOUND) & ((aim < 0) | (aim > 1)))
        return np.asarray(bound | ((distance < _AT_BOUND) & (strength * distance**2 < 0.01)))
