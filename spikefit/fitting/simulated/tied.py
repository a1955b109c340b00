"""Close in on the joint optimum of several conditions, each with a surrogate of its own."""

from collections.abc import Sequence

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Objective, Penalty
from spikefit.fitting.search.tied import Joint, TiedSpace
from spikefit.fitting.simulated import search
from spikefit.fitting.simulated.closing_in import Approach
from spikefit.progress import progress


def tied_optimum(
    space: TiedSpace, histograms: Sequence[Histogram], uncertain: list[str], start: Floats
) -> Optimum:
    own, totals = space.own, [search.budget(x) for x in histograms]
    priors = list(dict.fromkeys(name.partition("[")[0] for name in uncertain))
    approaches = [
        Approach(own, priors, histogram, own.point(p).clip(0, 1), seed)
        for seed, (histogram, p) in enumerate(
            zip(histograms, space.values(start).each, strict=True)
        )
    ]

    def objective() -> Objective:
        return Objective(space, Joint([x.likelihood for x in approaches]), uncertain)

    def wall(index: int) -> Penalty:
        return lambda p: approaches[index].wall(p.each[index])

    def advance(share: float) -> Floats:
        for approach, total in zip(approaches, totals, strict=True):
            approach.look(share * total)
        here, whole = space.point(space.joined([x.values for x in approaches])), objective()
        walls = map(wall, range(len(approaches)))
        end = descend(whole.with_penalties([*whole.penalties, *walls]), here, tolerance=0.02)
        if end.failure:
            raise end.failure
        for approach, p in zip(approaches, end.values.each, strict=True):
            approach.move_to(own.point(p).clip(0, 1))
        return end.point

    with progress(f"Fitting {own.model.name} to all conditions by simulation"):
        for _ in range(2 * search.MOST_ROUGH_ROUNDS):
            advance(search.ROUGH)
            if all(x.is_settled for x in approaches):
                break
        for approach in approaches:
            approach.start_afresh()
        for _ in range(search.MOST_FINE_ROUNDS):
            point = advance(search.FINE)
            if all(map(search.is_precise, approaches, totals)):
                break
    final = objective()
    return Optimum(final, final.at(point)._replace(converged=all(x.is_settled for x in approaches)))
