"""The rows of reference.json, and distances between samples and distributions."""

import json
from pathlib import Path

import numpy as np
import pytest

ROWS = json.loads(Path(__file__).with_name("reference.json").read_text())
TEXTBOOK_ROWS = json.loads(Path(__file__).with_name("reference_plugins.json").read_text())
RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"
needs_recordings = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="no shared recordings")


def rows(method, is_slow=lambda row: False):
    return [
        pytest.param(
            row,
            id=f"{row['model']}-{'-'.join(map(str, row['params'].values()))}",
            marks=[pytest.mark.slow] if is_slow(row) else [],
        )
        for row in ROWS
        if row["method"] == method
    ]


def intervals(distribution, count, seed=0):
    return np.diff(distribution.simulate(count, seed=seed).magnitude)


def ks_distance(lengths, distribution):
    cdf = distribution.cdf(np.sort(lengths))
    return np.abs(cdf - (np.arange(lengths.size) + 0.5) / lengths.size).max()
