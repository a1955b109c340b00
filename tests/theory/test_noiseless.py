import numpy as np
import pytest
import quantities as pq

import spikefit
from spikefit import InputError, theory
from spikefit.plugin import Neuron
from spikefit_models.lif import Lif


class SteppedLif(Neuron):
    name = "stepped_lif"
    parameters = Lif.parameters

    @staticmethod
    def dynamics(v, noise, mu, tau_m):
        return (mu - v + noise) / tau_m

    @staticmethod
    def reset(v, v_reset):
        return v_reset

    def initial(self, p):
        return (0,)


def test_the_theta_neuron_follows_the_square_root_law():
    betas = np.array([-0.1, 0, 1e-6, 0.3, 50])
    expected = 500 * np.sqrt(betas.clip(0)) / np.pi
    assert theory.fi_curve("theta", beta=betas, tau_m=2) == pytest.approx(expected, rel=1e-5)
    roots = np.sqrt(betas[2:])
    latency = (np.pi / 2 + np.arctan(0.5 / roots)) / roots / 1000
    assert theory.spike_latency("theta", beta=betas[2:], holding=-0.25) == pytest.approx(
        latency, 1e-5
    )


@pytest.mark.parametrize("name", ["lif", "stepped_lif"])
def test_the_lif_follows_the_logarithmic_law(name, registered):
    registered(SteppedLif())
    mus = np.array([20.01, 25, 100])
    periods = 2 + 10 * np.log((mus - 10) / (mus - 20))
    assert theory.fi_curve(name, mu=[19, *mus] * pq.mV) == pytest.approx([0, *1000 / periods], 1e-5)
    for holding in (0, 15):
        latencies = [np.inf, *0.01 * np.log((mus - holding) / (mus - 20))]
        assert theory.spike_latency(name, mu=[19, *mus], holding=holding) == pytest.approx(
            latencies, 1e-4
        )


@pytest.mark.parametrize(
    ("name", "mu", "fixed"),
    [
        ("wang_buzsaki", 5, {"time_scale": 2, "t_ref": 3}),
        ("morris_lecar", 25, {}),
        ("morris_lecar_2", 55, {}),
    ],
)
def test_the_curve_is_the_simulators_rate_at_low_noise(name, mu, fixed):
    train = spikefit.model(name, mu=mu, sigma=1e-3, **fixed).simulate(20)
    assert theory.fi_curve(name, mu=[mu], **fixed) == pytest.approx(20 / train.magnitude[-1], 5e-3)


def test_wang_buzsaki_latency_diverges_as_the_inverse_root_of_the_distance_to_onset():
    below, *above = theory.spike_latency("wang_buzsaki", mu=[1.59, 1.61, 1.62, 1.63])
    assert below == np.inf
    assert np.diff(np.power(above, -2), 2) == pytest.approx(0, abs=0.05 * above[0] ** -2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.fi_curve("lif", mu=25), "exactly one parameter"),
        (lambda: theory.fi_curve("lif", mu=[25], sigma=3), "leave sigma out"),
        (lambda: theory.fi_curve("stein", rate_e=[100]), "no f–I curve"),
        (lambda: theory.fi_curve("gamma", mean=[100]), "no f–I curve"),
        (lambda: theory.spike_latency("theta", beta=[2], holding=1), "does not come to rest"),
        (
            lambda: theory.spike_latency("morris_lecar", mu=[40], holding=30),
            "does not come to rest",
        ),
    ],
)
def test_bad_requests_say_why(call, message):
    with pytest.raises(InputError, match=message):
        call()
