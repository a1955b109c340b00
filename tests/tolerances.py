"""Comparisons that a NaN p-value or an endless error cannot pass."""

import numpy as np
import pytest


def within_errors(truth, error):
    """Equals what lies within three errors of the truth. A vague error would allow anything."""
    assert 0 < error < 0.5 * abs(truth)
    return pytest.approx(truth, abs=3 * error)


def rejections(p_values, level=0.05):
    """How many are under the level, in each column. All the tests must have been made."""
    p_values = np.asarray(p_values, dtype=float)
    assert p_values.size
    assert ((p_values >= 0) & (p_values <= 1)).all(), p_values
    return (p_values < level).sum(axis=0)
