"""Equations as books print them: blow-up before a reset, stiff gates, 0/0, and no time step."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import spikefit
from references import TEXTBOOK_ROWS, intervals
from spikefit import InputError
from spikefit.models.base import values_of
from spikefit.models.registry import get_model
from spikefit.numerics.precision import single_precision
from spikefit.plugin import Neuron
from textbook_neurons import Izhikevich, load, spike_times


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(x, marks=[pytest.mark.slow] * (x["params"]["mu"] not in (30, 35)))
        for x in TEXTBOOK_ROWS
    ],
    ids=lambda x: f"{x['model']}-{x['params']['mu']}",
)
def test_reference_row_is_met(row):
    model = spikefit.model(load(row["model"]), **row["params"])
    lengths, allowed = intervals(model, 8000), 0.01 + 3 * np.array(row["cdf_se"])
    assert model.moments().rate_hz == pytest.approx(row["rate_hz"], rel=0.015)
    assert np.all(np.abs(model.cdf(row["t_s"]) - row["cdf"]) < allowed)
    assert 1 / lengths.mean() == pytest.approx(row["rate_hz"], rel=0.025)
    assert np.corrcoef(lengths[1:], lengths[:-1])[0, 1] == pytest.approx(row["scc1"], abs=0.04)


@pytest.mark.slow
def test_izhikevich_matches_a_separate_simulator():
    values = {"mu": 7, "sigma": 1.4, "d": 5, "c": -55}
    plain = np.diff(spike_times(load("izhikevich"), 20_000, 0, **values))
    assert stats.kstest(plain, spikefit.model("izhikevich", **values).cdf).statistic < 0.015


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mu"), [("traub", 12), ("hodgkin_huxley", 45)])
def test_period_without_noise_matches_a_stiff_solver(name, mu):
    plugin = get_model(load(name))
    others = [1 / 0.3] * (name == "hodgkin_huxley")

    def spike(t, state):
        return state[0]

    spike.direction = 1
    solution = integrate.solve_ivp(
        lambda t, state: type(plugin).dynamics(*state, 0, mu, *others),
        (0, 200),
        (-65, 0.05, 0.6, 0.3),
        "LSODA",
        events=spike,
        rtol=1e-8,
        atol=1e-10,
    )
    lengths = intervals(spikefit.model(name, mu=mu, sigma=1e-6), 100)
    assert 1000 * lengths.mean() == pytest.approx(np.diff(solution.t_events[0])[-1], rel=0.003)


def test_a_time_constant_typed_as_a_rate_sets_the_warm_up():
    plugin = get_model(load("izhikevich"))
    assert plugin.memory(values_of(plugin, {"a": 0.004})) == pytest.approx(250)


def altered(**members):
    return type("Altered", (Izhikevich,), {"name": "altered", **members})


@pytest.mark.slow
def test_an_undefined_slope_is_refused_with_its_variable_and_voltage(registered):
    def dynamics(v, u, noise, mu, a):
        return 0.04 * v**2 + 5 * v + 140 - u + mu + noise, a * (math.sqrt(-20 - v) - 20 - u)

    with pytest.raises(InputError, match=r"u is undefined.* voltage is -20\b"):
        spikefit.model(registered(altered(dynamics=dynamics))).simulate(10)


@pytest.mark.slow
def test_a_rate_that_runs_away_is_refused():
    with pytest.raises(InputError, match=r"too fast for its time step|cannot be trusted"):
        spikefit.model(load("izhikevich"), mu=63, d=-8).simulate(5000)


def test_a_neuron_needs_a_reset_or_rearm(registered):
    members = {k: getattr(Izhikevich, k) for k in ("parameters", "dynamics", "initial", "noise")}
    with pytest.raises(InputError, match=r"needs a reset.*rearm"):
        spikefit.model(registered(type("Bare", (Neuron,), {"name": "bare", **members}))).simulate(9)


@pytest.mark.slow
def test_code_fresh_from_the_compiler_gives_the_same_train_as_cached_code(tmp_path, monkeypatch):
    script = (
        "import spikefit, textbook_neurons as t;"
        "print(spikefit.model(t.load('izhikevich')).simulate(500).magnitude.tolist())"
    )
    for variable in ("SPIKEFIT_CACHE", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    command, folder = [sys.executable, "-c", script], Path(__file__).parents[1]
    fresh, cached = (subprocess.check_output(command, cwd=folder) for _ in range(2))
    assert fresh == cached


def test_literals_become_single_precision_but_indices_and_counts_stay_whole():
    @single_precision
    def polynomial(x, terms):
        total, factor = 0, 2
        last = 2
        for power in range(last + 1):
            total = total * x + terms[last - power]
        return factor * total + terms[1] / 4 + 1000 + 0.5

    assert polynomial(np.float32(2), tuple(np.float32([1, 2, 3]))) == 1035
    assert polynomial.nopython_signatures[0].return_type.name == "float32"
