"""Casti (2002): intervals of a leaky neuron that finite jumps drive."""

import numpy as np
from scipy import stats

import spikefit
from spikefit_models.theory.conversions import current_input, from_casti

T = np.linspace(0, 0.08, 801)
N_ISIS = 100_000


def claims(figure):
    figure.set_size_inches(8, 2.8)
    without_leak, with_leak = figure.subplots(1, 2)

    gaps = []
    for jump, n_jumps in [(0.3, 4), (0.1, 10), (0.06, 17)]:
        d = from_casti(gamma=0, epsilon=jump, sigma=0.6)
        erlang = stats.erlang(n_jumps, scale=1 / 600)
        gaps.append(np.abs(d.cdf(T) - erlang.cdf(T)).max())
        without_leak.plot(1e3 * T, d.pdf(T), label=f"ε = {jump}")
        without_leak.plot(1e3 * T[::10], erlang.pdf(T[::10]), "k.", markersize=2)
    without_leak.set(title="No leak (dots: Erlang)", xlabel="ISI (ms)", ylabel="Density (1/s)")
    yield (
        "Without leak the ISI is Erlang with shape ⌈1/ε⌉ (CDFs within 0.001)",
        f"Largest CDF gap {max(gaps):.0e} for ε = 0.3, 0.1 and 0.06",
        max(gaps) < 1e-3,
    )

    distances, diffusion_gaps = [], []
    for jump, rate in [(0.3, 0.2), (0.1, 0.6), (0.03, 2)]:
        d = from_casti(gamma=0.05, epsilon=jump, sigma=rate)
        intervals = np.diff(d.simulate(N_ISIS).magnitude)
        distances.append(stats.kstest(intervals, d.cdf).statistic)
        inputs = current_input(rate_e=1000 * rate, jump_e=jump, tau_m=20)
        diffusion = spikefit.model("lif", **inputs, v_th=1, v_reset=0, t_ref=0)
        diffusion_gaps.append(np.abs(d.cdf(T) - diffusion.cdf(T)).max())
        counts, edges = np.histogram(intervals, T[::20])
        with_leak.plot(1e3 * T, d.pdf(T), label=f"ε = {jump}")
        with_leak.plot(1e3 * edges[1:] - 1, counts / N_ISIS / edges[1], "k.", markersize=2)
    with_leak.set(title="γ = 0.05/ms (dots: simulation)", xlabel="ISI (ms)")
    limit = 1.63 / N_ISIS**0.5
    yield (
        f"The ISI density is the population's flux through threshold (KS under {limit:.4f})",
        f"KS distance from simulation {', '.join(f'{x:.4f}' for x in distances)} for ε = 0.3, 0.1, "
        f"0.03. The diffusion approximation is off by "
        f"{', '.join(f'{x:.2f}' for x in diffusion_gaps)}",
        max(distances) < limit,
    )
