"""Make the table that a plugin ships, and check a table against fresh simulation."""

import numpy as np

from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Values
from spikefit.models.tables.node_table import NodeTable
from spikefit.models.tables.shipped import own_table_file, read_table, write_table
from spikefit.numerics.hazard import CurveDensity, curves
from spikefit.stats.empirical import gap_and_limit

_SHIPPED_EFFORT = 2.0


def build_table(model: Model, keep: bool = False) -> None:
    """Simulate every node. With `keep`, accept the stored ones if they still match the model."""
    path = own_table_file(model)
    if path is None:
        raise InputError(f"{model.name} names no table_file in its class, so it ships no table.")
    table = NodeTable(model, _SHIPPED_EFFORT)
    if not keep:
        summaries = table.filled(table.default_key)
        if np.isnan(summaries).any():
            raise InputError(
                f"{model.name} never fires at some nodes of its table. Narrow its axes."
            )
    else:
        summaries = read_table(path, model)[0] if path.exists() else np.empty(0)
        table.shipped = curves(summaries) if summaries.shape[:-1] == table.shape else None
        if table.shipped is None or max(excess for _, _, excess in table_errors(table, 8)) > 0:
            raise InputError(f"The stored table does not match {model.name}. Build it anew.")
    write_table(path, model, summaries)


def table_errors(
    table: NodeTable, n_points: int, seed: int = 0, simulated_ms: float = 1e6
) -> list[tuple[Values, float, float]]:
    """Random points, the largest CDF gap at each, and its excess over tolerance plus chance."""
    rng, rows = np.random.default_rng(seed), []
    for coordinates in rng.random((n_points, len(table.axes))):
        p = table.at(table.default_key, coordinates)
        run_seed = int(rng.integers(2**32, 2**62))  # no node was simulated with it
        mean = intervals_from(table.model, p, 100, run_seed, successive=False).mean()
        count = int(np.clip(simulated_ms / mean, 500, simulated_ms / 25))
        intervals = np.sort(intervals_from(table.model, p, count, run_seed, successive=False))
        fitted = CurveDensity(table.curve(p)).cdf(intervals - getattr(p, "t_ref", 0.0))
        # Pooled runs under slow noise give several nearly equal intervals in a row.
        gap, limit = gap_and_limit(fitted, count if table.model.is_renewal(p) else count / 8)
        rows.append((p, gap, gap - limit))
    return rows
