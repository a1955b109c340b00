from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import spikefit
from references import intervals
from spikefit.models import neuron
from spikefit.models.registry import all_models, get_model, load_plugin_file
from spikefit.plugin import POSITIVE, Axis, Model, Neuron, Parameter
from textbook_neurons import load

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SLOW = {
    "wang_buzsaki",
    "morris_lecar",
    "morris_lecar_2",
    "colored_lif",
    "conductance_lif",
    "jump_diffusion_ig",
}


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


@pytest.mark.parametrize(
    ("name", "most_lines"),
    [("quadratic", 15), pytest.param("adaptive_lif", 30, marks=pytest.mark.slow)],
)
def test_examples_are_short_and_pass(name, most_lines):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text().splitlines()) <= most_lines
    load_plugin_file(path)
    assert "mu" in spikefit.check_model(name)["recovery"]


@pytest.mark.slow
def test_adaptation_gives_negative_serial_correlation_and_fits_data():
    load_plugin_file(EXAMPLES / "adaptive_lif.py")
    lengths = intervals(spikefit.model("adaptive_lif"), 5000)
    assert np.corrcoef(lengths[1:], lengths[:-1])[0, 1] < -0.2
    path = EXAMPLES.parents[1] / "data" / "grasshopper_spike_times1.txt"
    assert spikefit.fit(spikefit.load(path, time_unit="us")[0], "adaptive_lif").ks < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burster", "adex", "hodgkin_huxley"])
def test_the_longer_examples_pass(name):
    load_plugin_file(EXAMPLES / f"{name}.py")
    found = spikefit.check_model(name)
    assert "at 6 points" in found["simulator"]
    assert "mu" in found["recovery"]


@pytest.mark.slow
def test_a_time_step_that_is_too_long_is_caught(registered):
    class Ringing(Neuron):
        """Each long step adds a little to the swing, and no single one errs by much."""

        name = "ringing"
        parameters = (
            Parameter("sigma", "mV", 1, POSITIVE, "noise", "free"),
            Parameter("tau_m", "ms", 1, POSITIVE, "scale of the noise"),
            Parameter("v_th", "mV", 10, POSITIVE, "threshold"),
        )

        def dynamics(v, w, noise):
            return -0.02 * v - w + noise, v

        def reset(v, w):
            return 0, 0

        def initial(self, p):
            return 0, 0

        def time_step(self, p):
            return 0.5

    with pytest.raises(AssertionError, match=r"simulator check.*plain double-precision"):
        spikefit.check_model(registered(Ringing))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "step", "words"),
    [("adex", 0.1, "plain double-precision"), ("hodgkin_huxley", 0.03, "diverged")],
)
def test_the_check_would_catch_a_simulator_that_retook_no_step(
    name, step, words, registered, monkeypatch
):
    """Then AdEx's overshoot leaks into w, and Hodgkin–Huxley's rates hit 0/0."""
    monkeypatch.setattr(neuron, "_TOLERANCE", 0.0)
    members = {"name": "unguarded", "time_step": lambda self, p: step}
    with pytest.raises(AssertionError, match=words):
        spikefit.check_model(registered(type("Unguarded", (type(get_model(load(name))),), members)))


@pytest.mark.slow
def test_the_burster_is_bimodal():
    load_plugin_file(EXAMPLES / "burster.py")
    model, t = spikefit.model("burster"), np.geomspace(0.001, 3, 200)
    per_log_time = t * model.pdf(t)
    valley = per_log_time[(t > 0.02) & (t < 0.15)].min()
    assert per_log_time[t < 0.02].max() > 3 * valley
    assert per_log_time[t > 0.15].max() > 3 * valley
