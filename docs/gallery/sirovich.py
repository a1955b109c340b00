"""Sirovich, Sacerdote & Villa (2014): a diffusion with jump input."""

import numpy as np
from scipy.signal import find_peaks

from spikefit import theory
from spikefit_models.theory.conversions import from_sirovich
from spikefit_models.theory.jump_input import peak_positions

UNIT = (10, 0.3, 0.01)  # S, μe and σe² of the input units


def claims(figure):
    figure.set_size_inches(10, 5.6)
    axes = figure.subplots(2, 3).ravel()
    yield from modes(axes[0], axes[1])
    yield from resonance(axes[2], axes[3])
    yield from inhibition(axes[4], "inverse Gaussian", {"unit": UNIT})
    yield from inhibition(axes[5], "Poisson", {"rate_e": 20})


def modes(regular, poisson):
    d = from_sirovich(mu=0.7, variance=0.05, unit=UNIT)
    intervals, predicted = 1e3 * np.diff(d.simulate(30_000).magnitude), 1e3 * peak_positions(d, 4)
    regular.hist(intervals, np.arange(0, 150, 0.5), weights=np.full(30_000, 2e3 / 30_000))
    regular.vlines(predicted, 0, regular.get_ylim()[1], "k", ":", linewidth=0.8)
    regular.set(title="Inverse Gaussian input", xlabel="ISI (ms)", ylabel="Density (1/s)")
    seen = np.array([np.median(intervals[np.abs(intervals - t) < 10]) for t in predicted])
    yield (
        "Inverse Gaussian input gives peaks at multiples of its mode, 33.17 ms (within 2%)",
        f"Mode {predicted[0]:.2f} ms; peaks centred on {listed(seen, 1)} ms",
        np.abs(seen / predicted - 1).max() < 0.02,
    )
    t, peaks = np.linspace(0, 0.07, 701), {}
    for mu in (0.7, 1.05, 1.2):
        density = from_sirovich(mu=mu, variance=0.05, rate_e=20).pdf(t)
        poisson.plot(1e3 * t, density, label=f"μ = {mu}")
        peaks[mu] = 1e3 * t[find_peaks(density, prominence=0.02 * density.max())[0]]
    poisson.set(title="Poisson input", xlabel="ISI (ms)", ylabel="Density (1/s)")
    for mu in (1.05, 1.2):
        yield (
            f"Poisson input gives two modes above threshold (μ = {mu}; a dip of 2% of the peak)",
            f"Modes at {listed(peaks[mu], 1)} ms",
            peaks[mu].size == 2,
        )


def resonance(by_ratio, by_height):
    variances, ratios, heights = np.array([0.001, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40]), [], []
    for variance in variances:
        d = from_sirovich(mu=0.9, variance=variance, unit=(10, 2, 0.5))
        train, peaks = d.simulate(40_000), peak_positions(d, 3)
        ratios.append(theory.signal_to_noise(train, 1 / peaks[0]))
        near = np.abs(np.diff(train.magnitude)[:, None] - peaks) < 0.0005
        heights.append(near.mean(axis=0) / 0.001)
    heights = np.array(heights)
    by_ratio.plot(variances**0.5, ratios, "o-")
    by_ratio.set(title="Signal-to-noise ratio", xlabel="σ (mV/√ms)", ylabel="dB", xlim=(0, None))
    by_height.plot(variances**0.5, heights, "o-", label=["first", "second", "third"])
    by_height.set(
        title="Heights of the peaks", xlabel="σ (mV/√ms)", ylabel="Density (1/s)", ylim=(0, 135)
    )
    for name, values, unit in [
        ("signal-to-noise ratio", ratios, "dB"),
        ("first peak", heights[:, 0], "/s"),
    ]:
        best = np.argmax(values)
        yield (
            f"The {name} passes through a maximum as noise grows",
            f"{values[best]:.1f} {unit} at σ² = {variances[best]:g}, falling to "
            f"{values[-1]:.1f} at 40",
            0 < best < variances.size - 1,
        )
    best = variances[heights[:, 1:].argmax(axis=0)]
    yield (
        "The later peaks only fall as noise grows",
        f"The second is highest at σ² = {best[0]:g} and the third at {best[1]:g}",
        (best == variances[0]).all(),
    )


def inhibition(ax, label, inputs):
    def efficiency(mu, jump_i):
        run = from_sirovich(mu=mu, variance=0.05, jump_i=jump_i, **inputs).trace(200)
        return theory.response_efficiency(run.spiketrains[0], run.events[0])

    drifts = np.array([0.7, 0.8, 1, 1.05, 1.2])
    inhibited, alone = (np.array([efficiency(mu, jump) for mu in drifts]) for jump in (-5, 0))
    ax.plot(drifts, np.transpose([inhibited, alone]), "o-", label=["with inhibition", "without"])
    ax.set(title=f"Response efficiency, {label}", xlabel="μ (mV/ms)", ylim=(0, 1.05))
    yield (
        f"Inhibition raises the response efficiency above threshold ({label} input)",
        f"{listed(inhibited[3:], 3)} with it and {listed(alone[3:], 3)} without, at μ = 1.05, 1.2",
        (inhibited > alone)[3:].all(),
    )


def listed(values, digits):
    return ", ".join(f"{value:.{digits}f}" for value in values)
