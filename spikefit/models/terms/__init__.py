"""The terms that a name can ask for, in the order in which names give them."""

from spikefit.models.terms.adapting import Adapting
from spikefit.models.terms.auto import Auto
from spikefit.models.terms.bursting import Bursting
from spikefit.models.terms.contaminated import Contaminated
from spikefit.models.terms.drifting import Drifting
from spikefit.models.terms.missed import Missed
from spikefit.models.terms.pausing import Pausing
from spikefit.models.terms.rhythmic import Rhythmic
from spikefit.models.terms.switching import Switching
from spikefit.models.terms.term import Term

__all__ = ["TERMS", "Auto"]
_IN_ORDER = (Missed, Adapting, Bursting, Pausing, Switching, Drifting, Rhythmic, Contaminated, Auto)
TERMS: dict[str, type[Term]] = {x.name: x for x in _IN_ORDER}
