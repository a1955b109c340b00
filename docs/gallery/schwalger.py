"""Schwalger & Schimansky-Geier (2008): the LIF under slow coloured noise."""

import numpy as np

from spikefit import theory
from spikefit_models.theory import slow_noise
from spikefit_models.theory.conversions import from_schwalger

TAUS = np.array([10, 30, 100, 300, 1000])
TAU_M = 0.01  # seconds


def claims(figure):
    figure.set_size_inches(10, 5.6)
    axes = figure.subplots(2, 3).ravel()
    models = {tau: from_schwalger(mu=0.8, variance=0.025, tau=tau) for tau in TAUS}
    trains = {tau: d.simulate(int(15_000 * tau**0.5)) for tau, d in models.items()}
    intervals = {tau: np.diff(train.magnitude) for tau, train in trains.items()}
    yield from density(axes[0], axes[1], models[1000], intervals)
    yield from moments(axes[2], axes[3], models, intervals)
    yield from correlations(axes[4], axes[5], models, trains)


def density(peak, tail, slowest, intervals):
    def histogram(tau, edges):
        return np.histogram(intervals[tau], edges)[0] / intervals[tau].size / np.diff(edges)

    even, wide = np.linspace(0, 0.08, 81), np.geomspace(0.01, 100, 41)
    t, log_t = even[1:] - even[1] / 2, np.sqrt(wide[1:] * wide[:-1])
    for tau in (10, 100, 1000):
        peak.plot(t / TAU_M, TAU_M * histogram(tau, even), ".", label=f"τ = {tau}")
        tail.loglog(log_t / TAU_M, TAU_M * histogram(tau, wide), ".")
    predicted = slow_noise.intraburst_pdf(slowest, t)
    peak.plot(t / TAU_M, TAU_M * predicted, "k", label="quasi-static")
    law = slow_noise.interburst_pdf(slowest, log_t)
    tail.plot(log_t[7:35] / TAU_M, TAU_M * law[7:35], "k", label="interburst law, τ = 1000")
    peak.set(title="The peak", xlabel="ISI / τm", ylabel="Density")
    tail.set(title="The tail", xlabel="ISI / τm", ylabel="Density")
    gaps = [
        np.abs(histogram(tau, even) - predicted).max() / predicted.max() for tau in (1000, 100, 10)
    ]
    yield (
        "The peak follows the quasi-static density at τ = 1000 (within 10% of its height)",
        "Largest gap {:.0%}; at τ = 100 it is {:.0%}, and at τ = 10 it is {:.0%}".format(*gaps),
        gaps[0] < 0.1,
    )
    middle = (log_t > 20 * TAU_M) & (log_t < 300 * TAU_M)
    seen = histogram(1000, wide)[middle]
    slope = np.polyfit(np.log(log_t[middle]), np.log(seen), 1)[0]
    yield (
        "The tail falls as T^−3/2 (exponent within 0.1)",
        f"Exponent {slope:.2f} from 20 to 300 τm, at "
        f"{np.mean(seen / law[middle]):.2f} times the law's height",
        abs(slope + 1.5) < 0.1,
    )


def moments(by_mean, by_cv, models, intervals):
    means = np.array([intervals[tau].mean() for tau in TAUS]) / TAU_M
    limit = 1 / slow_noise.rate_hz(models[1000]) / TAU_M
    by_mean.semilogx(TAUS, means, "o")
    by_mean.axhline(limit, color="k", label="quasi-static")
    by_mean.set(title="Mean interval", xlabel="τ", ylabel="Mean ISI / τm", ylim=(0, 35))
    cvs = np.array([intervals[tau].std() / intervals[tau].mean() for tau in TAUS])
    errors = means * cvs / np.sqrt([intervals[tau].size for tau in TAUS])
    shown = ", ".join(
        f"{mean:.1f} ± {error:.1f}" for mean, error in zip(means, errors, strict=True)
    )
    yield (
        "The mean ISI does not depend on τ (within 10% from τ = 100 up)",
        f"{shown} τm at τ = 10, 30, 100, 300, 1000; the theory gives {limit:.1f}",
        means[2:].max() < 1.1 * means[2:].min(),
    )
    predicted = np.array([slow_noise.cv(models[tau]) for tau in TAUS])
    by_cv.loglog(TAUS, cvs, "o")
    by_cv.plot(TAUS, predicted, "k", label="√F∞")
    by_cv.set(title="CV", xlabel="τ", ylabel="CV", ylim=(1, 30))
    slope = np.polyfit(np.log(TAUS[2:]), np.log(cvs[2:]), 1)[0]
    yield (
        "The CV grows as √τ (exponent within 0.05)",
        f"Exponent {slope:.2f} from τ = 100 to 1000, where the CV is {cvs[-1]:.1f} "
        f"and √F∞ is {predicted[-1]:.1f}",
        abs(slope - 0.5) < 0.05,
    )


def correlations(by_window, by_lag, models, trains):
    windows, largest = np.geomspace(0.03, 1000, 28), []
    for tau in (10, 100, 1000):
        shown = windows[windows < 300 * tau * TAU_M]
        by_window.loglog(
            shown / TAU_M, theory.fano_factor(trains[tau], shown), ".", label=f"τ = {tau}"
        )
        by_window.plot(
            shown / TAU_M, slow_noise.fano_factor(models[tau], shown), "k", linewidth=0.8
        )
        serial = theory.serial_correlations(trains[tau], 20)
        by_lag.plot(np.arange(1, 21), serial, ".-", label=f"τ = {tau}")
        largest.append(np.abs(serial).max())
    by_window.set(title="Fano factor (lines: theory)", xlabel="Window / τm", ylabel="Fano factor")
    by_lag.set(
        title="Serial correlation", xlabel="Lag", ylabel="Correlation", xticks=[1, 5, 10, 15, 20]
    )
    long, longer = theory.fano_factor(trains[1000], np.array([10, 40]) * 1000 * TAU_M)
    limit = slow_noise.fano_factor(models[1000], np.inf)
    yield (
        "The Fano factor saturates (within 20% from 10 τ to 40 τ)",
        f"{long:.0f} and {longer:.0f} at τ = 1000; the approximation gives F∞ = {limit:.0f}",
        abs(longer / long - 1) < 0.2,
    )
    yield (
        "Serial correlations stay small (under 0.1)",
        "At most {:.3f}, {:.3f} and {:.3f} over 20 lags at τ = 10, 100 and 1000".format(*largest),
        max(largest) < 0.1,
    )
