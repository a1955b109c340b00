"""Fits and densities against the textbook LIF fit and PyDDM, in CPU time on one thread.

python tests/benchmarks/speed.py
"""

import logging
import time
import tracemalloc

import numpy as np
import textbook
from scipy.special import erfc
from threadpoolctl import threadpool_limits

import spikefit
from spikefit.models.diffusion import _solve, _solve_with_jumps

NEURON = {"tau_m": 20, "v_reset": 0, "v_th": 30, "t_ref": 0}
TRUTH = spikefit.model("lif", mu=35, sigma=11.18, **NEURON)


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


def textbook_seconds():
    """The unit of cost of every benchmark. Nothing else may run meanwhile."""
    times = []
    for seed in range(3):
        intervals_ms = 1000 * np.diff(TRUTH.simulate(400, seed).magnitude)
        start = time.process_time()
        textbook.fit(intervals_ms)
        times.append(time.process_time() - start)
    return np.median(times)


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
    print(f"baseline: {baseline:.2f} s, giving {np.round(textbook.fit(intervals_ms), 2)}")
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
