"""Fits and densities against the textbook LIF fit and PyDDM, in CPU time on one thread.

python tests/benchmarks/speed.py
"""

import logging
import time
import tracemalloc

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import minimize
from scipy.special import erfc, exprel
from threadpoolctl import threadpool_limits

import spikefit
from spikefit.models.diffusion import _solve, _solve_with_jumps

NEURON = {"tau_m": 20, "v_reset": 0, "v_th": 30, "t_ref": 0}
TRUTH = spikefit.model("lif", mu=35, sigma=11.18, **NEURON)
INTERVALS_MS = 1000 * np.diff(TRUTH.simulate(400).magnitude)


def cpu_seconds(work, repeats):
    """The median, after one run to warm up. No solution is kept from one run to the next."""
    times = []
    for _ in range(repeats + 1):
        _solve.cache_clear()
        _solve_with_jumps.cache_clear()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return np.median(times[1:])


def textbook_density(mu, sigma, n_steps, dt=0.1, n_cells=1000):
    """Finite volumes with exponential fitting, stepped by implicit Euler."""
    edges, width = np.linspace(-80, 30, n_cells + 1, retstep=True)
    diffusion = sigma**2 / (2 * NEURON["tau_m"])
    peclet = (mu - edges[1:]) / NEURON["tau_m"] * width / diffusion
    up, down = (dt * diffusion / width**2 / exprel(sign * peclet) for sign in (-1, 1))
    up[-1] = 2 * dt * diffusion / width**2 / exprel(-peclet[-1] / 2)
    bands = np.zeros((3, n_cells))
    bands[0, 1:], bands[1], bands[2, :-1] = -down[:-1], 1 + up + np.append(0, down[:-1]), -up[:-1]
    mass, flux = np.zeros(n_cells), np.empty(n_steps)
    mass[np.searchsorted(edges, NEURON["v_reset"]) - 1] = 1
    for step in range(n_steps):
        mass = solve_banded((1, 1), bands, mass)
        flux[step] = up[-1] * mass[-1] / dt
    return flux


def textbook_fit(intervals_ms):
    t = 0.1 * np.arange(1, int(intervals_ms.max() / 0.1) + 3)

    def cost(values):
        density = np.interp(intervals_ms, t, textbook_density(*values, t.size))
        return -np.log(density + 1e-20).sum()

    return minimize(cost, [30, 8], method="Nelder-Mead", options={"xatol": 0.01, "fatol": 0.01}).x


def textbook_seconds(repeats=3):
    """The unit of cost of every benchmark."""
    return cpu_seconds(lambda: textbook_fit(INTERVALS_MS), repeats)


def lif_fit(train):
    return spikefit.fit(train, "lif", fixed=NEURON, free=["mu", "sigma"]).params


def against_pyddm():
    """The LIF with mu at threshold, whose CDF has a closed form. Voltages are in units of 10 mV."""
    import pyddm

    tau, sigma, t = 0.01, 0.5, np.linspace(0.002, 0.128, 64)
    exact = erfc(1 / (sigma * np.sqrt(np.expm1(2 * t / tau))))

    def theirs():  # the threshold is the bound at +1.5; the one at -1.5 is out of reach
        model = pyddm.gddm(
            drift=lambda x: (1.5 - x) / tau,
            noise=sigma / tau**0.5,
            bound=1.5,
            starting_position=1 / 3,
            mixture_coef=0,
            dx=0.005,
            dt=1e-4,
            T_dur=0.128,
        )
        return np.interp(t, model.t_domain(), model.solve().cdf("correct"))

    def ours():
        return spikefit.model("lif", mu=20, sigma=10 * sigma, t_ref=0).cdf(t)

    slow, fast = cpu_seconds(theirs, 7), cpu_seconds(ours, 300)
    errors = [np.abs(solver() - exact).max() for solver in (ours, theirs)]
    print(f"64 CDF values: {1e3 * fast:.3f} ms, {slow / fast:.0f}× PyDDM", end="")
    print(f"; error {errors[0]:.1e} against {errors[1]:.1e}")


def main():
    logging.disable(logging.WARNING)
    train = TRUTH.simulate(400)
    intervals_ms = 1000 * np.diff(train.magnitude)
    baseline = textbook_seconds()
    print(f"baseline: {baseline:.2f} s, giving {textbook_fit(intervals_ms).round(2)}")
    fast = cpu_seconds(lambda: lif_fit(train), 100)
    values = [round(lif_fit(train)[name].value, 2) for name in ("mu", "sigma")]
    print(f"fit: {1e3 * fast:.1f} ms, {baseline / fast:.0f}× the baseline, giving {values}")
    against_pyddm()

    # The sizes take turns, since the speed of a shared machine drifts.
    rounds = [[TRUTH.simulate(400 * 10**k, seed) for k in range(4)] for seed in range(30)]
    times = [[cpu_seconds(lambda x=x: lif_fit(x), 3) for x in trains] for trains in rounds]
    sizes = np.mean(times, axis=0)
    ratios = ", ".join(f"{ratio:.2f}×" for ratio in np.divide(sizes[1:], sizes[:-1]))
    print(f"ten times the spikes, from 400 to 400,000 intervals: {ratios}")
    drifting(baseline)


def drifting(baseline):
    cell = spikefit.model("lif:drifting", mu=20, sigma=3, drift_sd=1.5, tau_m=20)
    for count in (1000, 100_000, 1_000_000):
        train = cell.simulate(count)
        tracemalloc.start()
        spikefit.fit(train, cell.name)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = cpu_seconds(lambda x=train: spikefit.fit(x, cell.name), 1)
        print(
            f"drifting, {count} intervals: {seconds / baseline:.2f} baselines, {peak / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
