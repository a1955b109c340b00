import re

import numpy as np
import pytest
import quantities as pq

import spikefit
from spikefit import InputError


@pytest.mark.parametrize(
    ("name", "rate", "cv", "fixed"),
    [
        *[(name, 30, cv, {}) for name in ("lif", "eif", "wang_buzsaki") for cv in (0.2, 0.8, 1.2)],
        ("lif", 0.5, 0.99, {"tau_m": 20, "t_ref": 0}),
        ("theta", 30, 0.5, {"calculus": "ito"}),
        ("morris_lecar", 5, 0.6, {}),
        ("morris_lecar_2", 8, 0.6, {}),
        ("colored_lif", 30, 1.2, {"tau_n": 6}),
        ("jump_diffusion", 30, 0.8, {}),
        ("stein", 30, 0.5, {}),
        ("conductance_lif", 30, 0.8, {}),
        ("exponential", 30, 0.5, {}),
        ("inverse_gaussian", 300, 2, {}),
        ("lognormal+gamma", 30, 0.8, {}),
    ],
)
def test_a_match_has_the_moments_also_when_simulated(name, rate, cv, fixed):
    d = spikefit.match(name, rate_hz=rate, cv=cv, **fixed)
    assert d.moments()[:2] == pytest.approx((rate, cv), rel=1e-4)
    assert fixed.items() <= d.params.items()
    intervals = np.diff(d.simulate(4000).magnitude)
    assert 1 / intervals.mean() == pytest.approx(rate, rel=0.005 + 0.07 * cv)
    assert intervals.std() / intervals.mean() == pytest.approx(cv, rel=0.1)


def test_slow_regular_firing_needs_less_noise_than_fits_search():
    d = spikefit.match("lif", 10, 0.2)
    assert d.params["sigma"] < 0.01
    assert d.moments()[:2] == pytest.approx((10, 0.2), rel=1e-4)


def test_gamma_matches_in_closed_form():
    d = spikefit.match("gamma", 0.03 * pq.kHz, 0.5)
    assert d.params == pytest.approx({"shape": 4, "mean": 1000 / 30, "t_ref": 0})


def test_other_parameters_can_vary():
    d = spikefit.match("lif", 12, 0.6, mu=19, free=["sigma", "tau_m"])
    assert d.params["mu"] == 19
    assert d.moments()[:2] == pytest.approx((12, 0.6), rel=1e-4)


def test_the_range_in_the_message_is_the_reachable_one():
    with pytest.raises(InputError, match="its CV runs") as failure:
        spikefit.match("morris_lecar", 10, 3)
    low, high = map(float, re.search(r"about (\S+) to (\S+)\. ", str(failure.value)).groups())
    for cv in (1.05 * low, 0.97 * high):
        assert spikefit.match("morris_lecar", 10, cv).moments().cv == pytest.approx(cv, 1e-4)
    with pytest.raises(InputError, match="its CV runs"):
        spikefit.match("morris_lecar", 10, 1.05 * high)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("exponential", {"cv": 1.2}, r"CV runs from about \S+ to 1\."),
        ("morris_lecar", {"rate_hz": 300}, "its rate runs from"),
        ("lif", {"cv": 0}, "cv must be above 0"),
        ("lif", {"rate_hz": 3 * pq.ms}, "rate_hz must be one value in Hz"),
        ("lif", {"mu": 10}, "two free parameters"),
        ("lif", {"mu": 10, "free": ["mu", "sigma"]}, "both fixed and free"),
        ("lif", {"tau": 10}, "no parameter 'tau'"),
        ("lif", {"v_reset": 30}, "must be below"),
    ],
)
def test_an_impossible_match_says_why(name, arguments, message):
    with pytest.raises(InputError, match=message):
        spikefit.match(name, **{"rate_hz": 30, "cv": 0.5} | arguments)
