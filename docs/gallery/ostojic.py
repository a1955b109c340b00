"""Ostojic (2011): the interval distributions of neurons under fluctuating input."""

from itertools import combinations

import numpy as np
from scipy import stats

import spikefit
from spikefit import theory
from spikefit_models.theory.conversions import from_ostojic

CVS = (0.2, 0.8, 1.2)
POINTS = [(20.2, 0.5), (16.6, 5), (6.22, 14)]  # mu and sigma of the paper's Fig. 2
# By tau_n: mu and sigma that give about 30 Hz at each of CVS.
COLOURED = {
    ("eif", 6): [(10.6, 1), (10.2, 6.3), (5.8, 17.9)],
    ("eif", 12): [(10.6, 1.1), (10.5, 5.7), (8.5, 14.5)],
    ("wang_buzsaki", 6): [(4.7, 1.7), (4.5, 9.4), (-2.1, 29.8)],
    ("wang_buzsaki", 12): [(4.7, 1.9), (4.7, 8.9), (2.3, 21.2)],
}
# a_e, a_i, rate_e, rate_i and v_reset of the middle synaptic strength in the paper's Table 1.
SYNAPSES = [
    (0.0005, 0.011, 67_300, 3490, -5),
    (0.01, 0.05, 4340, 2120, 10),
    (0.01, 0.55, 3060, 210, 15),
]
T = np.linspace(0, 0.3, 3001)
CLOSE = 0.05  # the largest gap between CDFs that counts as nearly the same


def claims(figure):
    figure.set_size_inches(10, 10)
    axes = figure.subplots(4, 3)
    yield from exponentials(axes[0])
    yield from scaling(*axes[1])
    yield from universality(axes[2], axes[3])
    yield from other_inputs()


def exponentials(axes):
    for ax, (mu, sigma) in zip(axes, POINTS, strict=True):
        d = from_ostojic(mu=mu, sigma=sigma)
        series, memory, t = theory.expansion(d, 11), theory.memory_time(d), T[1:800]
        ax.fill_between(1e3 * t, d.pdf(t), color="0.85", label="density")
        ax.plot(1e3 * t, series.pdf(t), label="11 terms")
        ax.plot(1e3 * t, theory.expansion(d, 1).pdf(t), label="1 term")
        ax.axvline(1e3 * memory, color="k", linestyle=":", label="memory time")
        ax.set(title=f"mu {mu}, sigma {sigma}", ylim=(0, 1.3 * d.pdf(t).max()))
        ax.set(xlabel="ISI (ms)", ylabel="Density (1/s)")
        error = np.abs(series.pdf(t) / np.maximum(d.pdf(t), 1e-12) - 1)[t > memory].max()
        yield (
            f"The density at `mu` {mu}, `sigma` {sigma} is a sum of exponentials (within 1e-4)",
            f"Rates {listed(d.decay_rates(3))} Hz; 11 terms are within {error:.0e} "
            f"past {1e3 * memory:.1f} ms",
            error < 1e-4,
        )


def scaling(by_decay, by_memory, by_skewness):
    cvs, slopes, turns, shapes, ratios = np.linspace(0.2, 1.4, 25), [], [], [], []
    for rate in (10, 30, 50):
        models = [spikefit.match("lif", rate, cv, t_ref=0) for cv in cvs]
        decay = np.array([d.decay_rates(1)[0] for d in models]) / rate
        memory = np.array([theory.memory_time(d) for d in models]) * rate
        skewness = np.array([d.moments().skewness for d in models])
        by_decay.loglog(cvs, decay, ".", label=f"{rate} Hz")
        by_memory.plot(cvs, memory, ".-")
        by_skewness.plot(cvs, skewness)
        slopes.append(np.polyfit(np.log(cvs), np.log(decay), 1)[0])
        boundary = theory.bursting_boundary("lif", rate, t_ref=0)
        turns.append((boundary.params["mu"], boundary.moments().cv, cvs[memory.argmin()]))
        shapes.append([models[i].cdf(30 * T / rate) for i in (0, 12, 20)])
        ratios.append(skewness / cvs)
    by_decay.plot(cvs, cvs**-1.2, "k", label="CV^−1.2")
    by_decay.set(title="Slowest decay rate", xlabel="CV", ylabel="ν₁ / rate")
    by_decay.minorticks_off()
    by_decay.set_xticks([0.2, 0.5, 1], ["0.2", "0.5", "1"])
    by_decay.set_yticks([1, 2, 5], ["1", "2", "5"])
    by_memory.set(title="Memory time", xlabel="CV", ylabel="Memory time / mean ISI")
    by_skewness.plot(cvs, 2 * cvs, "k", label="gamma")
    by_skewness.set(title="Skewness", xlabel="CV", ylabel="Skewness")
    mus, at_boundary, at_least = np.transpose(turns)
    slow = theory.bursting_boundary("lif", 0.1, t_ref=0).params["mu"]
    gaps, ratios = np.ptp(shapes, axis=0).max(axis=1), np.array(ratios)
    yield (
        "ν₁/rate ≈ CV^−1.2 (exponent within 0.1)",
        f"Exponents {listed(slopes, 2)} at 10, 30 and 50 Hz, over CV 0.2 to 1.4",
        np.abs(np.add(slopes, 1.2)).max() < 0.1,
    )
    yield (
        "The second coefficient changes sign near `mu = v_reset`, 10 mV (within 2 mV)",
        f"At `mu` {listed(mus, 1)} mV for the three rates, and {slow:.1f} mV at 0.1 Hz",
        np.abs(mus - 10).max() < 2,
    )
    yield (
        "The memory time is least at that change of sign (within 0.1 in CV)",
        f"Least at CV {listed(at_least, 2)}; the sign changes at CV {listed(at_boundary, 2)}",
        np.abs(at_least - at_boundary).max() < 0.1,
    )
    yield (
        f"Shape hardly depends on rate (rescaled CDFs within {CLOSE})",
        f"Largest gap from 10 to 50 Hz: {listed(gaps)} at CV 0.2, 0.8, 1.2",
        gaps.max() < CLOSE,
    )
    yield (
        "The LIF lies near skewness = 2 CV (within 25%)",
        f"Skewness/CV is {ratios[:, 12:].min():.1f} to {ratios[:, 12:].max():.1f} from CV 0.8 up, "
        f"but {ratios[:, 0].min():.1f} to {ratios[:, 0].max():.1f} at CV 0.2",
        np.abs(ratios / 2 - 1).max() < 0.25,
    )


def universality(densities, correlations):
    extremes = []
    for cv, top, bottom in zip(CVS, densities, correlations, strict=True):
        models = {name: spikefit.match(name, 30, cv) for name in ("lif", "eif", "wang_buzsaki")}
        for name, d in models.items():
            top.plot(1e3 * T[:800], d.pdf(T[:800]), label=name)
            lags, hz = theory.autocorrelation(d, 0.15, 0.001)
            bottom.plot(1e3 * lags, hz)
        top.set(title=f"30 Hz, CV {cv}", xlabel="ISI (ms)", ylabel="Density (1/s)")
        bottom.set(xlabel="Lag (ms)", ylabel="Rate after a spike (Hz)")
        hz = theory.autocorrelation(models["lif"], 0.15, 0.001)[1]
        extremes.append((np.count_nonzero(np.diff(hz > 31.5)) // 2, hz.max(), hz[3]))
        gaps = [np.abs(a.cdf(T) - b.cdf(T)).max() for a, b in combinations(models.values(), 2)]
        yield (
            f"LIF, EIF and Wang–Buzsáki nearly coincide at 30 Hz and CV {cv} (CDFs within {CLOSE})",
            "Largest gaps: LIF–EIF {:.3f}, LIF–WB {:.3f}, EIF–WB {:.3f}".format(*gaps),
            max(gaps) < CLOSE,
        )
    n_peaks, highest, early = np.transpose(extremes)
    yield (
        "The autocorrelation oscillates at CV 0.2, dips at 0.8 and has a bump at 1.2",
        f"LIF: {listed(n_peaks, 0)} peaks over 5% above the mean in 150 ms; "
        f"{listed(early, 0)} Hz at 3.5 ms",
        n_peaks[0] > 2 and n_peaks[1] == 0 and early[1] < 15 and highest[2] > 45,
    )


def other_inputs():
    def gap(train, name, **fixed):
        intervals = np.diff(train.magnitude)
        d = spikefit.match(name, 1 / intervals.mean(), stats.variation(intervals), **fixed)
        return stats.kstest(intervals, d.cdf).statistic

    for (name, tau_n), inputs in COLOURED.items():
        models = [spikefit.model(name, mu=mu, sigma=sigma, tau_n=tau_n) for mu, sigma in inputs]
        gaps = [gap(d.simulate(15_000), "colored_lif", tau_n=tau_n) for d in models]
        yield (
            f"LIF and `{name}` nearly coincide with `tau_n` {tau_n} ms",
            f"Largest gaps {listed(gaps)} near CV 0.2, 0.8, 1.2",
            max(gaps) < CLOSE,
        )
    names = ("a_e", "a_i", "rate_e", "rate_i", "v_reset")
    models = [
        spikefit.model("conductance_lif", **dict(zip(names, row, strict=True))) for row in SYNAPSES
    ]
    gaps = [gap(d.simulate(15_000), "lif") for d in models]
    yield (
        "The LIF is nearly the same with conductance input as with current input",
        f"Largest gaps {listed(gaps)} at CV {listed([d.moments().cv for d in models], 2)}",
        max(gaps) < CLOSE,
    )


def listed(values, digits=3):
    return ", ".join(f"{value:.{digits}f}" for value in values)
