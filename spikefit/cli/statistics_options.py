"""A flag for each keyword of `describe`."""

from spikefit.cli.option_groups import option_group

with_statistics_options = option_group(
    "describing",
    "Statistics",
    {
        "refractory_period": (float, "SECONDS", "For the contamination. Default: 0.001 or more."),
        "dead_time": (float, "SECONDS", "The sorter's. Default: from the shortest intervals."),
        "rhythm_band": (tuple[float, float], "LOW HIGH", "Look for a rhythm only here, in Hz."),
        "burst_method": (str, "NAME", "auto, max_interval, log_isi, surprise or thalamic."),
        "burst_max_interval": (float, "SECONDS", "The longest in a burst, or that starts one."),
        "burst_min_spikes": (int, "N", "The fewest spikes in a burst."),
        "burst_max_end_interval": (float, "SECONDS", "max_interval: a longer one ends a burst."),
        "burst_min_interburst_interval": (float, "SECONDS", "max_interval: merge closer bursts."),
        "burst_min_duration": (float, "SECONDS", "max_interval: drop shorter bursts."),
        "burst_min_surprise": (float, "S", "surprise: the least -ln P of a burst."),
        "burst_min_silence": (float, "SECONDS", "thalamic: the silence before a burst."),
        "pause_min_duration": (float, "SECONDS", "Every interval this long is a pause."),
    },
)
