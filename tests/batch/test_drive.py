"""A run with a stimulus and events, from files to stored results."""

import numpy as np
import pandas as pd
import pytest

import driven_neurons as neurons
import spikefit
from spikefit.cli import main
from tolerances import within_errors

CUES, WAVE = np.linspace(0.2, 0.5, 16), neurons.noise(1, 0.02, seed=0)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Trials whose clock restarts. The cue excites one unit and inhibits the other."""
    monkeypatch.chdir(tmp_path)
    rows = [("sparse", 1, 0.5)]
    for unit, peak in (("excited", 8), ("inhibited", -8)):
        for trial, cue in enumerate(CUES):
            drive = 22 + 2 * WAVE + neurons.evoked([cue], neurons.alpha(peak, 0.03), 1, 1)
            rows += [(unit, trial, x) for x in neurons.spikes("lif", drive, 3, seed=trial)]
    pd.DataFrame(rows, columns=["unit", "trial", "time_s"]).to_csv("spikes.csv", index=False)
    cues = {"trial": range(CUES.size), "time_ms": 1000 * CUES, "event": "=cue"}
    pd.DataFrame(cues).to_csv("cues.csv", index=False)
    np.savez("current.npz", current_pA=100 * WAVE, dt=neurons.SAMPLE)
    return ["fit", "spikes.csv", "--out", "out", "--jobs", "1"]


def run(arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code


def test_kernels_are_stored_printed_and_tied_to_their_files(command, tmp_path, capfd):
    command += ["--events", "cues.csv", "--lags", "0", "0.2", "--free", "mu,sigma"]
    command += ["--models", "lif"]
    assert run(command) == 0
    assert "=cue" in capfd.readouterr().out
    results = spikefit.read_results("out")
    effects = results.effects.set_index("unit")
    for unit, peak in (("excited", 8), ("inhibited", -8)):
        found = effects.loc[unit]
        assert found["peak"] == pytest.approx(peak, abs=min(2.5 * found["error"], abs(peak)))
    assert (effects["p_value"] < 1e-4).all()
    assert results.units["input"].tolist() == ["known", "known", ""]
    stored = pd.read_csv("out/kernels.csv").query("unit == 'excited'")
    assert set(stored["input"]) == {"'=cue"}
    np.testing.assert_allclose(stored["value"], results.fit("excited").kernels["value"])
    assert "`events=cues.csv`" in (tmp_path / "out" / "methods.md").read_text("utf-8")

    pd.DataFrame({"time_s": [0.3]}).to_csv("cues.csv", index=False)
    assert run(command) != 0
    assert "results of other inputs" in capfd.readouterr().err


@pytest.mark.slow
def test_a_run_in_python_takes_files_and_objects(command):
    events, lags = {"cue": [[x] for x in CUES]}, {"cue": (0, 0.2)}
    inputs = {"stimulus": "current.npz", "events": events, "lags": lags}
    constants = {"tau_m": 10.0, "t_ref": 2.0}  # or the gain's scale is open
    results = spikefit.fit_all("spikes.csv", fixed=constants, held_out=True, jobs=1, **inputs)
    fit = results.fit("excited")
    assert fit.model == "lif"
    assert fit.values["gain"] == within_errors(0.02, fit.stderr["gain"])
    assert fit.loglik - 40 < fit.held_out_loglik < fit.loglik
    assert results.fit("excited", "lif:adapting").delta_bic > 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--events", "cues.csv", "--models", "lif,gamma"], "gamma cannot take"),
        (["--events", "cues.csv", "--lags", "1", "0"], "a first and a later last"),
        (["--lags", "0", "1"], "--lags needs --stimulus or --events"),
        (["--stimulus-rate", "10"], "--stimulus-rate needs --stimulus"),
        (["--stimulus", "missing.npz"], "--stimulus missing.npz: No such file"),
    ],
)
def test_a_mistake_stops_the_run_before_it_writes(command, tmp_path, capfd, options, message):
    assert run(command + options) != 0
    assert message in " ".join(capfd.readouterr().err.split())
    assert not (tmp_path / "out").exists()
