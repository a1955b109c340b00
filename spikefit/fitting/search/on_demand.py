"""The search on a table that is simulated as needed: first on its draft, then on the table."""

from collections.abc import Iterable, Sequence

from spikefit.arrays import Floats
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.optimum import RIVAL_WITHIN, Effort, Optimum, scouted

_STEPS = 20
_ELSEWHERE = 0.1  # of an axis


def on_demand_optimum(
    draft: Objective, starts: Iterable[Floats], effort: Effort, inherited: Sequence[Floats]
) -> Optimum:
    best, *others = scouted(draft, starts, effort, inherited)
    objective = draft.on(draft.likelihood.exact())
    close = [end.point for end in others if end.deviance < best.deviance + 2 * RIVAL_WITHIN]
    elsewhere = [point for point in close if abs(point - best.point).max(initial=0) > _ELSEWHERE]
    ends = [descend(objective, x, _STEPS) for x in [best.point, *elsewhere[:1], *inherited]]
    if getattr(draft.space, "is_rough", False):
        ends = _past_kinks(objective, ends + [descend(objective, x.point, _STEPS) for x in others])
    best, *others = sorted(ends, key=lambda end: end.deviance)
    if best.failure:
        raise best.failure
    return Optimum(
        objective, best, tuple(x for x in others if x.deviance < best.deviance + RIVAL_WITHIN)
    )


def _past_kinks(objective: Objective, ends: list[Trial]) -> list[Trial]:
    """On a rough table each descent stalls early, so restart from between and beyond their ends."""
    for share in (0.5, -0.5, 0.25, -0.25):
        ends.sort(key=lambda end: end.deviance)
        best = ends[0].point
        other = max(ends[:4], key=lambda end: abs(end.point - best).max(initial=0)).point
        ends.append(descend(objective, best + share * (other - best), _STEPS))
    return [end._replace(converged=True) for end in ends]
