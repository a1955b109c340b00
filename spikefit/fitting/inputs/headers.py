"""The columns of a fit's kernels and effects, for writers that must not wait for numba."""

KERNEL_COLUMNS = ("input", "lag_s", "value", "error")
EFFECT_COLUMNS = ("input", "peak", "error", "peak_lag_s", "unit_of_measure", "p_value")
