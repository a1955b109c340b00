"""A flag for each keyword of `describe`."""

from spikefit.cli.option_groups import option_group

with_statistics_options = option_group(
    "describing",
    "Statistics",
    {"refractory_period": (float, "SECONDS", "For the contamination. Default: 0.001.")},
)
