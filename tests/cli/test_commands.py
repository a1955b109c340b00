import csv
import inspect
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spikefit
from spikefit.cli import main
from spikefit.demo import data_folder
from tolerances import within_errors

GRASSHOPPER = data_folder() / "grasshopper_spike_times1.txt"
RECORDINGS = Path(__file__).parents[3] / "shared" / "recordings"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        output = capsys.readouterr()
        assert stopped.value.code == status, output.err
        return output

    return command


def test_help_imports_nothing_heavy():
    timed = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "spikefit.cli", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in timed.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "lmfit", "matplotlib", "pandas", "numpy"}


def test_stats_needs_no_numba_or_lmfit():
    script = (
        "import atexit, sys; from spikefit.cli import main;"
        "atexit.register(lambda: print({'numba', 'lmfit', 'matplotlib'} & set(sys.modules)));"
        f"main(['stats', {str(GRASSHOPPER)!r}, '--time-unit', 'us'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert " 928 " in printed
    assert printed.endswith("set()\n")


@pytest.mark.parametrize("command", ["stats", "fit"])
def test_every_keyword_of_load_is_a_flag(run, command):
    text = run(command, "--help").out
    keywords = list(inspect.signature(spikefit.load).parameters)[1:]
    for name in set(keywords) - {"include_empty"}:  # the commands always keep empty units
        assert name.replace("_", "-") in text or name == "include_empty"  # commands always do


def test_stats_formats_agree_with_the_file(run):
    lengths = np.diff(np.loadtxt(GRASSHOPPER)) / 1e6
    command = ("stats", GRASSHOPPER, "--time-unit", "us", "--format")
    (as_json,) = json.loads(run(*command, "json").out, parse_constant=pytest.fail)
    (as_csv,) = csv.DictReader(io.StringIO(run(*command, "csv").out))
    assert as_json["cv"] == float(as_csv["cv"]) == pytest.approx(lengths.std() / lengths.mean())
    assert f" {as_json['mean_rate_hz']:.3g} " in run(*command, "table").out


def test_input_options_reach_the_reader(run):
    Path("units.csv").write_text("unit,time_s\n" + "a,0\nb,0\nb,1\nb,2\nb,9\nb,10\nb,30\nc,1\n")
    options = ("--units", "b,c", "--time-range", -1, 20, "--max-gap", 5, "--format", "json")
    rows = json.loads(run("stats", "units.csv", *options).out)
    assert [(row["unit"], row["n_isis"], row["rate_hz"]) for row in rows] == [
        ("b", 3, 1),
        ("c", 0, None),
    ]


def test_units_of_several_files_are_told_apart(run):
    for day in ("day1", "day2"):
        Path(day).mkdir()
        np.savez(f"{day}/probe.npz", a=[0.1, 0.25], b=[0.1, 0.35])
    np.save("cell.npy", [0.1, 0.25])
    printed = run("stats", "day1/probe.npz", "day2/probe.npz", "cell.npy", "--format", "json").out
    assert [row["unit"] for row in json.loads(printed)] == [
        *("day1/probe/a", "day1/probe/b", "day2/probe/a", "day2/probe/b", "cell")
    ]


def test_names_stay_text_in_the_terminal_and_in_csv(run):
    np.savez("odd.npz", **{name: [0.1, 0.25] for name in ("[bold]:smile:", "\x1b[2J", "=1+1")})
    table = run("stats", "odd.npz").out
    assert "[bold]:smile:" in table
    assert "\x1b" not in table
    assert "\n'=1+1," in run("stats", "odd.npz", "--format", "csv").out


def test_a_simulated_file_is_fitted_back_to_its_parameters(run):
    Path("cell.txt").write_text(run("simulate", "lif", "mu=18", "sigma=3", "tau_m=20").out)
    options = ("--models", "lif,gamma", "--fix", "tau_m=20", "--free", "mu,sigma", "--held-out")
    output = run("fit", "cell.txt", *options, "--jobs", 1)
    fit = spikefit.read_results("spikefit-results").fit("cell", "lif")
    assert (fit.n_isis, fit.values["tau_m"], fit.free) == (1000, 20, ["mu", "sigma"])
    assert fit.values["mu"] == within_errors(18, fit.stderr["mu"])
    assert np.isfinite(fit.held_out_loglik)
    assert f"mu={fit.values['mu']:.1f}"[:-1] in output.out
    assert "report.html" in output.err


def test_models_lists_names_and_parameters(run):
    assert {"lif", "theta", "lognormal+gamma"} <= set(run("models").out.split())
    assert "membrane time constant" in run("models", "lif").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["stats", "absent.txt"], "absent.txt"),
        (["stats", GRASSHOPPER], "--time-unit"),
        (["stats", GRASSHOPPER, GRASSHOPPER], "given twice"),
        (["fit", GRASSHOPPER, "--models", "lfi"], "lif"),
        (["fit", GRASSHOPPER, "--fix", "tau=20"], "tau_m"),
        (["fit", GRASSHOPPER, "--fix", "sigma=0"], "sigma must be"),
        (["fit", GRASSHOPPER, "--jobs", 0], "1 or more"),
        (["fit", GRASSHOPPER, "--plugin", "absent.py"], "absent.py"),
        (["fit", GRASSHOPPER, "--time-unit", "us", "--out", GRASSHOPPER], "another --out"),
        (["simulate", "lif", "mu"], "NAME=VALUE"),
        (["simulate", "lif", "mu=high"], "mu must be"),
        (["simulate", "lif", "v_reset=30"], "v_reset"),
        (["models", "lfi"], "lif"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(run, arguments, words):
    output = run(*arguments, status=2)
    (message,) = output.err.splitlines()
    assert words in message
    assert not output.out
    assert not list(Path().iterdir())


@pytest.mark.skipif(not RECORDINGS.is_dir(), reason="needs the shared recordings")
def test_a_purkinje_cell_is_regular_despite_its_pause(run):
    printed = run("stats", RECORDINGS / "purkinje" / "sPK.rda", "--format", "json").out
    control, bicuculline = json.loads(printed)
    assert control["regime"] == bicuculline["regime"] == "regular"
    assert "pauses" in control["flags"]
