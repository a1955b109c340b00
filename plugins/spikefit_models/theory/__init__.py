"""Theory that belongs to one model or paper: `conversions`, `jump_input` and `slow_noise`."""

from spikefit_models.theory import conversions, jump_input, slow_noise

__all__ = ["conversions", "jump_input", "slow_noise"]
