"""Gutkin & Ermentrout (1998): type I membranes fire irregularly."""

import numpy as np

import spikefit
from spikefit import theory
from spikefit_models.theory.conversions import from_gutkin

ONSETS = {1: 40.0, 2: 93.9}  # the currents at which rest loses stability
INPUTS = {"white noise": {"sigma": 6}, "synaptic": {"rate_e": 300, "rate_i": 300}}


def claims(figure):
    figure.set_size_inches(10, 5.6)
    axes = figure.subplots(2, 3).ravel()
    yield from theta_neuron(axes[0], axes[1])
    yield from without_noise(axes[2], axes[3], axes[4])
    yield from with_noise(axes[5])


def theta_neuron(by_rate, by_bias):
    def moments(beta, sigma):
        return spikefit.model("theta", beta=beta, sigma=sigma, calculus="ito").moments()

    for beta, least_noise in [(-0.3, 0.3), (-1, 0.75)]:
        rates, cvs, _ = np.transpose([moments(beta, s) for s in np.geomspace(least_noise, 5, 15)])
        by_rate.semilogx(rates, cvs, label=f"β = {beta}")
        yield (
            f"The excitable θ-neuron keeps CV above 0.6 over a wide range of rates (β = {beta})",
            f"CV {cvs.min():.2f} to {cvs.max():.2f} from {rates.min():.1f} to {rates.max():.0f} Hz",
            cvs.min() > 0.6,
        )
    by_rate.set(title="θ-neuron, σ varied", xlabel="Rate (Hz)", ylabel="CV", ylim=(0, 1.05))
    betas = np.linspace(-1, 1, 21)
    cvs = np.array([moments(beta, 1).cv for beta in betas])
    by_bias.plot(betas, cvs)
    by_bias.set(title="θ-neuron, σ = 1", xlabel="β", ylabel="CV", ylim=(0, 1.05))
    yield (
        "Its CV falls as β rises",
        f"{cvs[0]:.2f}, {cvs[10]:.2f} and {cvs[-1]:.2f} at β = −1, 0 and 1",
        (np.diff(cvs) < 0).all(),
    )


def without_noise(morris_lecar, others, latency):
    lowest, longest = {}, {}
    for kind, name, low in [(1, "morris_lecar", 39.9), (2, "morris_lecar_2", 88.2)]:
        currents = np.concatenate(
            [[low - 8], low + np.arange(0, 0.2, 0.01), low + 0.2 * 1.4 ** np.arange(16)]
        )
        rates = theory.fi_curve(name, mu=currents / 2)
        morris_lecar.plot(currents, rates, ".", label=f"type {'I' * kind}")
        lowest[kind] = rates[rates > 0].min()
        steps = ONSETS[kind] + np.geomspace(0.01, 20, 20)
        delays = 1e3 * theory.spike_latency(name, mu=steps / 2, holding=ONSETS[kind] / 2 - 5)
        latency.loglog(steps - ONSETS[kind], delays, label=f"type {'I' * kind}")
        longest[kind] = delays.max()
    morris_lecar.set(title="Morris–Lecar f–I curves", xlabel="Current (µA/cm²)", ylabel="Rate (Hz)")
    latency.set(title="Morris–Lecar latency", xlabel="Current above onset", ylabel="Latency (ms)")
    mus, betas = 1.6 + np.linspace(0, 1.5, 9) ** 2, np.linspace(0, 0.075, 30) ** 2
    others.plot(400 * betas, theory.fi_curve("theta", beta=betas), label="θ-neuron, 400 β")
    others.plot(mus - 1.6, theory.fi_curve("wang_buzsaki", mu=mus), "o", label="Wang–Buzsáki, mV")
    others.set(title="Two more type I neurons", xlabel="Input above onset", ylabel="Rate (Hz)")
    yield (
        "Type I has a continuous f–I curve, and type II jumps (first rate under, and over, 1 Hz)",
        f"In steps of 0.01 µA/cm², type I starts at {lowest[1]:.2f} Hz and type II "
        f"at {lowest[2]:.1f} Hz",
        lowest[1] < 1 < lowest[2],
    )
    yield (
        "Type I has long latencies, and type II does not (a factor of 10)",
        f"Up to {longest[1]:.0f} ms against {longest[2]:.0f} ms, for steps from 10 "
        "µA/cm² below onset",
        longest[1] > 10 * longest[2],
    )


def with_noise(ax):
    offsets = np.array([-10, -7.5, -5, -2.5, 0, 2.5, 5, 10, 15])
    for (label, inputs), style in zip(INPUTS.items(), ["o-", "s--"], strict=True):
        cvs = {}
        for kind, onset in ONSETS.items():
            models = [from_gutkin(current=onset + x, membrane_type=kind, **inputs) for x in offsets]
            trains = [np.diff(d.simulate(2000).magnitude) for d in models]
            cvs[kind] = np.array([x.std() / x.mean() for x in trains])
            ax.plot(
                offsets, cvs[kind], style, color=f"C{kind - 1}", label=f"type {'I' * kind}, {label}"
            )
        below, above = offsets < 0, offsets > 0
        yield (
            f"Excitable type I has a high CV (over 0.6; {label})",
            span(cvs[1][below]),
            cvs[1][below].min() > 0.6,
        )
        yield (
            f"Oscillating type I stays above CV 0.3 ({label})",
            span(cvs[1][above]),
            cvs[1][above].min() > 0.3,
        )
        yield (
            f"Type II stays below CV 0.3 ({label})",
            f"{span(cvs[2][below])} below onset, {span(cvs[2][above])} above",
            cvs[2].max() < 0.3,
        )
        yield (
            f"Type I is less regular than type II at the same distance from onset ({label})",
            f"CV {span(cvs[1] / cvs[2])} times as high",
            (cvs[1] > cvs[2]).all(),
        )
    ax.set(
        title="Morris–Lecar with noise", xlabel="Current above onset", ylabel="CV", ylim=(0, 1.2)
    )


def span(values):
    return f"{values.min():.2f} to {values.max():.2f}"
