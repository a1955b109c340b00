import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numba import njit
from scipy import integrate, special, stats

import spikefit
from references import intervals, ks_distance
from spikefit import InputError
from spikefit.models.registry import get_model
from spikefit.numerics import vectormath


@pytest.mark.parametrize("name", ["lif", "stein"])
def test_a_seed_gives_the_same_train_on_any_number_of_threads(name, monkeypatch):
    trains = []
    for threads in ("1", "3"):
        monkeypatch.setenv("SPIKEFIT_THREADS", threads)
        trains.append(intervals(spikefit.model(name), 40_000, seed=5))
    assert np.array_equal(*trains)


def test_short_trains_are_not_biased_to_short_intervals():
    model = spikefit.model("lif", mu=6.22, sigma=14)
    firsts = np.concatenate([intervals(model, 2, seed) for seed in range(300)])
    assert ks_distance(firsts, model) < 1.8 / 600**0.5


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lif", {"mu": 0, "sigma": 1}),
        ("colored_lif", {"mu": 0, "sigma": 1}),
        ("morris_lecar", {"mu": 0, "sigma": 0.1}),
        ("stein", {"rate_e": 10, "jump_e": 0.01}),
    ],
)
def test_a_silent_neuron_ends_with_a_message(name, values):
    with pytest.raises(InputError, match="never fires"):
        spikefit.model(name, **values).simulate(10)


def test_a_silent_neuron_has_no_density():
    with pytest.raises(InputError, match="never fires"):
        spikefit.model("lif", mu=0, sigma=1).cdf(1)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_ends_a_long_simulation():
    script = (
        "import signal, spikefit; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "d = spikefit.model('lif', mu=12, sigma=3); d.simulate(1); print(flush=True);"
        "d.simulate(10**8)"  # days of work
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_free_membrane_has_the_stated_mean_and_sd():
    segment = spikefit.model("lif", mu=5, sigma=2, v_th=100).trace(60, seed=1)
    voltage = segment.analogsignals[0].magnitude[1000:, 0]
    assert (voltage.mean(), voltage.std()) == pytest.approx((5, 2 / 2**0.5), rel=0.03)


def test_trace_gives_input_events_that_move_the_voltage():
    model = spikefit.model("jump_diffusion_ig", mu=0, sigma=0.01, v_th=50, rate_i=0)
    segment = model.trace(20)
    signal, (excitatory, inhibitory) = segment.analogsignals[0], segment.events
    gaps = np.diff(excitatory.magnitude)
    assert (gaps.mean(), gaps.std() / gaps.mean()) == pytest.approx((0.05, 0.0577), rel=0.1)
    assert inhibitory.size == 0
    steps = np.rint(excitatory.magnitude[:-1] / signal.sampling_period.item()).astype(int)
    assert np.diff(signal.magnitude[:, 0])[steps - 1] == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize(("name", "mu"), [("wang_buzsaki", 10), ("morris_lecar_2", 55)])
def test_period_without_noise_matches_scipy(name, mu):
    plugin, model = get_model(name), spikefit.model(name, mu=mu, sigma=1e-6)
    constants = [4.4, -84, 2, 30, 0.04, 2] if name == "morris_lecar_2" else []

    def spike(t, state):
        return state[0]

    spike.direction = 1
    solution = integrate.solve_ivp(
        lambda t, state: plugin.dynamics(*state, 0, mu, *constants),
        (0, 300),
        plugin.initial(None),
        events=spike,
        rtol=1e-8,
    )
    period = np.diff(solution.t_events[0])[-1] / 1000
    assert intervals(model, 200).mean() == pytest.approx(period, rel=2e-3)


def test_frequent_synaptic_events_act_like_white_noise():
    # Campbell: the events add rate · jump² · (1 ms)² to sigma² · 10 ms.
    synaptic = spikefit.model(
        "morris_lecar", mu=25, sigma=0, rate_e=5000, rate_i=5000, jump_e=3, jump_i=-3
    )
    lengths, white = intervals(synaptic, 3000), spikefit.model("morris_lecar", mu=25, sigma=3)
    assert 1 / lengths.mean() == pytest.approx(white.moments().rate_hz, rel=0.01)
    assert lengths.std() / lengths.mean() == pytest.approx(white.moments().cv, rel=0.06)


@pytest.mark.parametrize("exact", [np.exp, np.tanh, np.cosh, special.exprel])
def test_vectorised_functions(exact):
    x = np.float32([*np.linspace(-30, 30, 401), 1e-4, -0.029, 0.031])
    fast = [vectormath.VECTORISED[exact](value) for value in x]
    assert fast == pytest.approx(exact(x.astype(float)), rel=1e-5, abs=3e-6 * (exact is np.tanh))


def test_random_numbers_are_normal_and_uniform():
    state, draws = tuple(np.uint32([1, 2, 3, 4])), []
    xoshiro = njit(vectormath.xoshiro)
    assert xoshiro(state)[0] == 641  # rotl(1 + 4, 7) + 1
    for _ in range(20_000):
        bits, state = xoshiro(tuple(np.uint32(state)))
        more, state = xoshiro(tuple(np.uint32(state)))
        draws.append(vectormath.normal_and_uniform(np.uint32(bits), np.uint32(more)))
    normal, uniform = np.array(draws[10:]).T
    assert stats.kstest(normal, "norm").pvalue > 0.01
    assert stats.kstest(uniform, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(normal, uniform)[0, 1]) < 0.03
