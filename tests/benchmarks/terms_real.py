"""Terms on public recordings. Usage: terms_real.py STUDY [EVERY]

together: drift with a sound, and a kernel for each direction of a movement. phase: the inferred
rhythm against an injected sine. theta: against the field potential. coupling: p-values between
cells from different animals. likeness: units that were held out, and the panel.
"""

import logging
import runpy
import sys
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import quantities as pq
from scipy.io import loadmat
from scipy.signal import butter, hilbert, sosfiltfilt

import spikefit
from spikefit.models.registry import get_model

SHARED = Path(__file__).parents[3] / "shared"
EXPERIMENTS = SHARED / "experiments"


def units_of(name):
    table, spikes = (
        read(EXPERIMENTS / name / file)
        for read, file in ((pd.read_csv, "units.csv"), (np.load, "spikes.npz"))
    )
    return [(row, spikes[row.key].astype(float)) for row in table.itertuples()]


def together(_):
    for number in (1, 2):
        data = np.load(EXPERIMENTS / "grasshopper" / f"grasshopper{number}.npz")
        level = 20 * np.log10(data["stimulus"].astype(float))
        sound = neo.AnalogSignal(level, units="", sampling_period=float(data["dt"]) * pq.s)
        plain, drifting = (
            spikefit.fit(data["spike_times_s"], name, stimulus=sound, lags=(0, 0.02))
            for name in ("lif", "lif:drifting")
        )
        print(f"grasshopper {number}: drift gains {drifting.loglik - plain.loglik:.1f}", flush=True)
    data = loadmat(EXPERIMENTS / "stn-go-cue" / "10_spikes-1.mat")
    times, is_right = data["t"][0] / 1000, data["direction"].ravel() == 1
    trials = {
        name: [neo.SpikeTrain(times[x > 0], 1, "s", t_start=-1) for x in data["train"][chosen]]
        for name, chosen in (("left", ~is_right), ("right", is_right))
    }
    joint = spikefit.fit_conditions(trials, "lif", events={"cue": [0.0]}, lags=(0, 1))
    print(joint, *(x.effects.round(3).to_string() for x in joint.fits.values()), sep="\n")


def locking(phases, others):
    return abs(np.exp(1j * (phases - others)).mean())


def phase(every):
    found = []
    for row, spikes in units_of("gpe-sine")[::every]:
        if spikes.size > 100:
            track = spikefit.fit(spikes, "lif:rhythmic").input()
            found.append(locking(track["phase"], 2 * np.pi * row.frequency_hz * track["time_s"]))
    print(f"Over 0.8 for {np.mean(np.array(found) > 0.8):.0%} of {len(found)}", np.round(found, 2))


def theta(_):
    data = np.load(EXPERIMENTS / "theta-lfp" / "lfp.npz")
    rate = float(data["fs_hz"])
    wave = hilbert(sosfiltfilt(butter(2, (6, 12), "band", fs=rate, output="sos"), data["lfp"]))
    for row, spikes in units_of("theta-lfp"):
        found = spikefit.describe(spikes, rhythm_band=(4, 12)).iloc[0]
        if found["rhythm_p"] < 0.05:
            fit = spikefit.fit(spikes, "lif:rhythmic", {"frequency": found["rhythm_hz"]})
            track = fit.input()
            places = (track["time_s"].to_numpy() * rate).astype(int)
            own, *shifted = (
                locking(track["phase"], np.angle(wave.take(places + shift, mode="wrap")))
                for shift in (30 * rate * np.arange(20)).astype(int)
            )
            print(f"{row.key}, p {found.rhythm_p:.3f}: {own:.3f}; shifted, {max(shifted):.3f}")


def coupling(every):
    cells = [spikes for _, spikes in units_of("retina-lgn")]
    p_values = []
    for k in range(0, len(cells), every):
        # The animals saw the same frames, so one clock is stretched to part them.
        source, target = (x[x < 120] for x in (1.07 * cells[(k + 19) % len(cells)], cells[k]))
        fit = spikefit.fit(target, "lif", events=source, lags=(-0.01, 0.03))
        p_values.append(fit.effects["p_value"][0])
    print([np.mean(np.array(p_values) < x) for x in (0.01, 0.05)], np.round(p_values, 4))


def likeness(every):
    script = runpy.run_path(str(SHARED / "likeness.py"))
    panel, others = script["panel"](), script["panel"](slice(3001), 1)
    seen = {*panel, *others}  # the search was developed on these
    unseen = script["panel"](first=2) | script["panel"](first=3)
    unseen = {unit: times for unit, times in unseen.items() if unit not in seen}
    for name, units in ("unseen", unseen), ("panel", panel):
        rows = []
        for unit, times in list(units.items())[::every]:
            table = spikefit.compare(times)
            tied = table["model"][table["delta_bic"] < 6]
            best, missed = script["score"](times, table["model"].iloc[0])
            has_neuron = any(get_model(x).kind == "neuron" for x in tied)
            rows.append([not missed, "rate" not in missed, has_neuron])
            print(unit, best, *missed, flush=True)
        print(f"{name}, {len(rows)} units: alike, in rate, a neuron", np.mean(rows, 0).round(2))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    globals()[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 1)
