"""Fits of real cells whose input is known, scored on spikes that they did not see.

python tests/benchmarks/known_input_real.py EXPERIMENTS PUNITS [STUDY...]

The peer is scikit-learn's logistic GLM. It gets the bin width and the penalty that score best on
the held-out half, which favours it.
"""

import argparse
import logging
import time
from itertools import product
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import quantities as pq
from scipy.io import loadmat
from scipy.signal import lfilter
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import spikefit

MODEL = "lif:adapting"
FILTERS_S = np.geomspace(1e-3, 0.5, 10)
SLIPS_IN_PHASE = "2012-06-27-an-invivo-1"


def signal(values, period, units=""):
    return neo.AnalogSignal(values, units, sampling_period=period * pq.s)


def within(times, start, stop):
    inside = times[(times >= start) & (times < stop)]
    return neo.SpikeTrain(inside, units="s", t_start=start, t_stop=stop)


def timed_fit(*arguments, **inputs):
    start = time.process_time()
    return spikefit.fit(*arguments, **inputs), time.process_time() - start


def exponentials(values, width):
    kept = np.exp(-width / FILTERS_S)
    return [lfilter([1 - x], [1, -x], values) for x in kept]


def glm_bits(repeats, values, period, reach):
    """The inputs are the stimulus at each lag, and ten filters each of it and of past spikes."""
    best = -np.inf
    for width in (1e-3, 5e-4, 2.5e-4)[: 2 if len(repeats) > 1 else 3]:  # as far as memory allows
        binned = values.reshape(-1, round(width / period)).mean(axis=1)
        binned = binned - binned.mean()
        lagged = [np.pad(binned, (k, 0))[: binned.size] for k in range(round(reach / width) + 1)]
        shared = lagged + exponentials(binned, width)
        y = np.array([np.bincount((x / width).astype(int), None, binned.size) for x in repeats]) > 0
        x = np.array([shared + exponentials(np.append(0, row[:-1]), width) for row in y])
        x = (x / x.std(axis=(0, 2), keepdims=True)).transpose(0, 2, 1)
        seen, unseen = (
            (features.reshape(-1, x.shape[2]), spikes.ravel())
            for features, spikes in zip(np.split(x, 2, 1), np.split(y, 2, 1), strict=True)
        )
        for weakness in (0.1, 10, 1000):
            glm = LogisticRegression(C=weakness, solver="newton-cholesky").fit(*seen)
            logs, share = glm.predict_log_proba(unseen[0]), unseen[1].mean()
            gain = np.where(unseen[1], logs[:, 1] - np.log(share), logs[:, 0] - np.log1p(-share))
            best = max(best, gain.sum() / unseen[1].sum() / np.log(2))
    return best


def against_glm(name, repeats, values, period, lags):
    stimulus, end = signal(values, period), values.size * period
    seen, unseen = ([within(x, a, a + end / 2) for x in repeats] for a in (0, end / 2))
    fit, seconds = timed_fit(seen, MODEL, stimulus=stimulus, lags=lags)
    print(
        f"| {name} | {fit.score(unseen, stimulus):.2f} "
        f"| {glm_bits(repeats, values, period, 0.02):.2f} "
        f"| {fit.values['tau_m']:.3g} | {seconds:.1f} | {' '.join(fit.flags)} |",
        flush=True,
    )


def stimuli(folders):
    print("| Cell | Bits a spike | GLM | `tau_m` (ms) | CPU s | Flags |")
    for number, scale in product((1, 2), ("dB", "linear")):
        data = np.load(folders.experiments / "grasshopper" / f"grasshopper{number}.npz")
        sound = data["stimulus"].astype(float)
        sound = 20 * np.log10(sound) if scale == "dB" else sound
        name = f"grasshopper {number}, {scale}"
        against_glm(name, [data["spike_times_s"]], sound, float(data["dt"]), (0, 0.02))
    folder = folders.experiments / "frozen-noise"
    data, spikes = np.load(folder / "current_pA.npz"), pd.read_csv(folder / "spikes.csv")
    repeats = [x.to_numpy() for _, x in spikes.groupby("repeat")["time_s"]]
    against_glm("frozen noise", repeats, data["current"].astype(float), float(data["dt"]), None)


def response(name, trials, limits, onset, lags, known):
    """Fitted on the even trials. `known` is the change of rate from 0.2 to 0.7 s, in all trials."""
    trains = [within(x, *limits) for x in trials]
    fit, seconds = timed_fit(trains[::2], "lif", events=[onset], lags=lags)
    effect = fit.kernels.query("0.2 <= lag_s <= 0.7")["value"].mean()
    edges = onset + np.linspace(lags[0] - 0.5, lags[1], 16)

    def psth(group):
        return np.mean([np.histogram(np.asarray(x), edges)[0] for x in group], axis=0)

    runs = [fit.simulate(events=[onset], seed=seed, time_range=limits) for seed in range(60)]
    follows, ceiling = (np.corrcoef(psth(x), psth(trains[1::2]))[0, 1] for x in (runs, trains[::2]))
    p_value = fit.effects["p_value"][0]
    print(
        f"| {name} | {known:+.1f} | {effect:+.2g} | {p_value:.1g} | {follows:.2f} | {ceiling:.2f} "
        f"| {seconds:.1f} | {' '.join(x for x in fit.flags if ':' not in x)} |",
        flush=True,
    )
    return effect * known > 0, follows, ceiling


def events(folders):
    print(
        "| Cell | Change (Hz) | Kernel (mV) | p | r, predicted | r, fitted trials | CPU s | Flags |"
    )
    data = loadmat(folders.experiments / "stn-go-cue" / "10_spikes-1.mat")
    times, counts = data["t"][0] / 1000, data["train"]
    change = 1000 * (counts[:, (times >= 0.2) & (times < 0.7)].mean() - counts[:, times < 0].mean())
    response("STN", [times[row > 0] for row in counts], (-1, 1), 0, (0, 1), change)
    folder, clear = folders.experiments / "cockroach", []
    spikes = pd.read_csv(folder / "spikes.csv").groupby(["dataset", "neuron"])
    for row in pd.read_csv(folder / "events.csv").itertuples():
        own = spikes.get_group((row.dataset, row.neuron))
        trials = [own["time_s"][own["trial"] == k + 1].to_numpy() for k in range(row.n_trials)]
        change = row.rate_200_700ms_hz - row.rate_before_hz
        name, limits = f"{row.dataset} {row.neuron}", (0, row.last_spike_s)
        found = response(name, trials, limits, row.valve_on_s, (0, 3), change)
        clear += [found] * (abs(change) > 0.25 * row.rate_before_hz and abs(change) > 2)
    signs, follows, ceilings = np.transpose(clear)
    print(
        f"Cockroach cells whose rate changes by over 25% and 2 Hz: {signs.sum():.0f} of "
        f"{signs.size} have its sign. Median r {np.median(follows):.2f}, against "
        f"{np.median(ceilings):.2f} for the fitted trials' own PSTH."
    )


def punits(folders):
    print("| Cell | Locking | Simulated | Lag 1 | Simulated | KS | Of intervals | CPU s | Flags |")
    cycles = np.load(folders.experiments / "punit-eod" / "eod_times_s.npz")
    matches, period = [], 5e-5
    for cell in (name for name in cycles if name != SLIPS_IN_PHASE):
        starts = cycles[cell][cycles[cell] < folders.seconds]
        spikes = np.load(folders.punits / cell / "baseline_spikes_trial_1.npy")
        spikes = spikes[(spikes > starts[0]) & (spikes < starts[-1] - period)]

        def phasor(times, starts=starts):
            return np.exp(2j * np.pi * np.interp(times, starts, np.arange(starts.size)))

        def features(times):
            lengths = np.diff(times)
            return np.array(
                [abs(phasor(times).mean()), np.corrcoef(lengths[1:], lengths[:-1])[0, 1]]
            )

        wave = phasor(np.arange(period / 2, starts[-1], period))
        stimulus = signal(np.column_stack([wave.real, wave.imag]), period)
        fit, seconds = timed_fit(spikes, MODEL, stimulus=stimulus)
        run = fit.simulate().magnitude
        seen, simulated = features(spikes), features(run)
        matches.append((abs(seen - simulated) <= (0.1, 0.15)).all())
        lengths = np.sort(np.diff(spikes))
        below = np.searchsorted(np.sort(np.diff(run)), lengths) / (run.size - 1)
        distance = abs(below - (np.arange(lengths.size) + 0.5) / lengths.size).max()
        print(
            f"| {cell[:13]} | {seen[0]:.2f} | {simulated[0]:.2f} | {seen[1]:.2f} "
            f"| {simulated[1]:.2f} | {fit.ks:.3f} | {distance:.3f} | {seconds:.0f} "
            f"| {' '.join(fit.flags)} |",
            flush=True,
        )
    print(f"Within 0.1 in locking and 0.15 in correlation: {sum(matches)} of {len(matches)}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (stimuli, events, punits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", type=Path)
    parser.add_argument("punits", type=Path)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--seconds", type=float, default=6, help="of each P-unit, from its start")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        for study in options.studies:
            studies[study](options)
