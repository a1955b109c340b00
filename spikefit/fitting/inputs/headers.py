"""The columns of `kernels.csv` and `effects.csv`, apart from the slow imports that fill them."""

KERNEL_COLUMNS = ("input", "lag_s", "value", "error")
EFFECT_COLUMNS = (
    *("input", "peak", "error", "peak_lag_s", "unit_of_measure", "p_value"),
    *("peak_hz", "peak_hz_low", "peak_hz_high", "latency_s", "latency_s_low", "latency_s_high"),
)
