from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import spikefit
from references import intervals
from spikefit.models.registry import all_models, load_plugin_file
from spikefit.plugin import POSITIVE, Axis, Model, Parameter

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SLOW = {"colored_lif", "conductance_lif", "jump_diffusion_ig"}


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW)) for x in sorted(all_models())]
)
def test_built_in_models_pass(name):
    assert "recovery" in spikefit.check_model(name)


class Sound(Model):
    name = "candidate"
    parameters = (Parameter("scale", "ms", 20, POSITIVE, "scale", "free"),)

    def simulate(self, p, n_isis, seed):
        return np.random.default_rng(seed).gamma(3, p.scale, n_isis)

    def density(self, p):
        return stats.gamma(3, scale=p.scale)


def density_with(**methods):
    def density(self, p):
        frozen = stats.gamma(3, scale=p.scale)
        for name, method in methods.items():
            setattr(frozen, name, lambda t, method=method: method(stats.gamma(3, scale=p.scale), t))
        return frozen

    return {"density": density}


BROKEN = {
    "unit 'furlongs/jiffy'": {
        "parameters": [Parameter("scale", "furlongs/jiffy", 20, POSITIVE, "x", "free")]
    },
    "Mark the input parameters": {"parameters": [Parameter("scale", "ms", 20, POSITIVE, "x")]},
    "listed twice": {"parameters": Sound.parameters * 2},
    "outside its search range": {"search": {"scale": Axis(100, 200)}},
    "two different trains": {
        "simulate": lambda self, n_isis: np.random.default_rng().random(n_isis)
    },
    "the same train": {"simulate": lambda self, n_isis: np.random.default_rng(0).random(n_isis)},
    "not 1": density_with(cdf=lambda d, t: 0.9 * d.cdf(t)),
    "must be monotone": density_with(
        cdf=lambda d, t: d.cdf(t) - 0.1 * np.exp(-((t - 60) ** 2) / 9)
    ),
    "pdf integrates": density_with(pdf=lambda d, t: 1000 * d.pdf(t)),
    "returned NaN": density_with(cdf=lambda d, t: t * np.nan),
    "simulate and density differ": {"density": lambda self, p: stats.gamma(3, scale=1.1 * p.scale)},
    "determine none": {
        "parameters": [*Sound.parameters, Parameter("gain", "", 1, POSITIVE, "x", "free")],
        "simulate": lambda self, p, n_isis, seed: Sound().simulate(p, n_isis, seed) * p.gain,
        "density": lambda self, p: stats.gamma(3, scale=p.scale * p.gain),
    },
    "raised ZeroDivisionError": {"simulate": lambda self: 1 / 0},
}


def test_a_sound_model_passes(registered):
    assert "scale 20" in spikefit.check_model(registered(Sound))["recovery"]


@pytest.mark.parametrize("words", BROKEN)
def test_a_broken_model_fails_with_its_remedy(words, registered):
    broken = type("Broken", (Sound,), BROKEN[words])
    with pytest.raises(AssertionError, match=words):
        spikefit.check_model(registered(broken))


@pytest.mark.parametrize(("name", "most_lines"), [("quadratic", 15), ("adaptive_lif", 30)])
def test_examples_are_short_and_pass(name, most_lines):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text().splitlines()) <= most_lines
    load_plugin_file(path)
    assert "mu" in spikefit.check_model(name)["recovery"]


def test_adaptation_gives_negative_serial_correlation_and_fits_data():
    load_plugin_file(EXAMPLES / "adaptive_lif.py")
    lengths = intervals(spikefit.model("adaptive_lif"), 5000)
    assert np.corrcoef(lengths[1:], lengths[:-1])[0, 1] < -0.2
    path = EXAMPLES.parents[1] / "data" / "grasshopper_spike_times1.txt"
    assert spikefit.fit(spikefit.load(path, time_unit="us")[0], "adaptive_lif").ks < 0.06


@pytest.mark.slow
def test_the_burster_passes():
    load_plugin_file(EXAMPLES / "burster.py")
    assert "mu" in spikefit.check_model("burster")["recovery"]


def test_a_coarse_table_is_flagged_and_its_errors_still_cover():
    load_plugin_file(EXAMPLES / "burster.py")
    model = spikefit.model("burster")
    for seed in range(5):
        fit = spikefit.fit(model.simulate(5000, seed), "burster")
        assert "coarse_table" in fit.flags
        assert fit.values["mu"] == pytest.approx(2, abs=2.5 * fit.stderr["mu"])
    assert "coarse_table" not in spikefit.fit(model.simulate(200), "burster").flags


def test_the_burster_is_bimodal():
    load_plugin_file(EXAMPLES / "burster.py")
    model, t = spikefit.model("burster"), np.geomspace(0.001, 3, 200)
    per_log_time = t * model.pdf(t)
    valley = per_log_time[(t > 0.02) & (t < 0.15)].min()
    assert per_log_time[t < 0.02].max() > 3 * valley
    assert per_log_time[t > 0.15].max() > 3 * valley
