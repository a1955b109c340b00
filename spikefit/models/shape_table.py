"""A diffusion's densities on a lattice of its two inputs, for searches that need very many.

`tau_m` and `t_ref` only stretch and shift a density, so one lattice serves all their values. A
node holds the log cumulative hazard at knots tied to the density's first rise, like a simulated
table's. A row of nodes is solved when first needed, and kept on disk.
"""

import math
from functools import lru_cache, partial

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model, input_names, search_axes, values_of
from spikefit.models.diffusion import Diffusion
from spikefit.models.parameters import Values
from spikefit.models.tables.array_cache import ArrayCache
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.curve_lattice import N_KNOTS, curve_of, lattice_cdfs
from spikefit.numerics.fingerprint import fingerprint

_ROWS, _COLUMNS = 36, 64  # the CDF then errs by about 1e-4
_TIMING = ("tau_m", "t_ref")


class ShapeTable:
    def __init__(self, model: Model, p: Values, names: tuple[str, str]) -> None:
        self._model, self._base, self._names = model, p, names
        self.constants = {k: x for k, x in vars(p).items() if k not in (*_TIMING, *names)}
        self._axes = [search_axes(model)[name] for name in names]
        self._store = ArrayCache(
            f"{model.name}-shapes-{fingerprint(model, _ROWS, _COLUMNS, N_KNOTS)}"
        )
        self._nodes, self._solved = np.zeros((_ROWS, _COLUMNS, 2 * N_KNOTS)), np.zeros(_ROWS, bool)

    def cdfs(self, p: Values, levels: Floats, t: Floats) -> Floats | None:
        """A row for each level of the second input, or None where the lattice has no answer."""
        at = self._base.but(**{self._names[0]: getattr(p, self._names[0])})
        row = self._axes[0].coordinate(getattr(at, self._names[0]), at) * (_ROWS - 1)
        if not -1e-6 <= row <= _ROWS - 1 + 1e-6:
            return None
        first = min(max(int(row) - 1, 0), _ROWS - 4)
        for index in range(first, first + 4):
            if not self._solved[index]:
                key = (tuple(vars(self._base).items()), index)
                self._nodes[index] = self._store.get(key, partial(self._row, index))
                self._solved[index] = True
        columns = self._axes[1].coordinates(levels, at)
        cdfs = lattice_cdfs(self._nodes, row, columns, (t - getattr(p, "t_ref", 0.0)) / p.tau_m)
        return cdfs if math.isfinite(np.vdot(cdfs, cdfs)) else None

    def _row(self, index: int) -> Floats:
        row = np.full((_COLUMNS, 2 * N_KNOTS), np.nan)
        outer = self._base.but(
            **{self._names[0]: self._axes[0].value(index / (_ROWS - 1), self._base)}
        )
        for column, node in enumerate(row):
            p = outer.but(**{self._names[1]: self._axes[1].value(column / (_COLUMNS - 1), outer)})
            try:
                node[:] = curve_of(density_of(self._model, p), getattr(p, "t_ref", 0.0), p.tau_m)
            except InputError:
                continue
        return row


def shape_table(model: Model, p: Values, varied: str) -> ShapeTable | None:
    """The table whose second input is `varied`, if the model can have one at these values.

    Only the defaults of the other parameters have one: a fit may move any other value.
    """
    table = _table_of(model, varied)
    if table is None:
        return None
    return table if table.constants.items() <= vars(p).items() else None


@lru_cache(maxsize=8)
def _table_of(model: Model, varied: str) -> ShapeTable | None:
    p, inputs = values_of(model, {}), input_names(model, without=_TIMING)
    if not isinstance(model, Diffusion) or len(inputs) != 2 or varied not in inputs:
        return None
    if type(model).density is not Diffusion.density or model.is_tabulated(p) or model.jumps(p):
        return None
    slower = p.but(**{name: 1.5 * getattr(p, name) + 1 for name in _TIMING if hasattr(p, name)})
    if model._problem(slower) != model._problem(p):
        return None
    return ShapeTable(model, p, (inputs[inputs[0] == varied], varied))
