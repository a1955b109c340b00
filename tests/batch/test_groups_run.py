"""Groups, from the command line to the stored results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spikefit
from designs import renewal
from report.browser import chromium, illegible, opened, traces
from spikefit.cli import main

RATES = {"wt1": 5, "wt2": 6, "wt3": 5.5, "ko1": 10, "ko2": 11, "ko3": 10.5}
TABLE = "file,group,sample\n" + "".join(f"{x}.npz,{x[:2]},{x}\n" for x in RATES)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run on a file of two cells for each animal. Gives the exit status and all that was said."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name, rate in RATES.items():
        np.savez(name, a=renewal(rng, rate, 4, 40), b=renewal(rng, rate, 4, 40))

    def run(verb, table, *options):
        (tmp_path / "groups.csv").write_text(table)
        files = sorted(f"{x}.npz" for x in RATES)
        with pytest.raises(SystemExit) as stop:
            main([verb, *files, "--groups", "groups.csv", *options])
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


def test_stats_compares_with_the_tables_first_group(command):
    status, said = command("stats", TABLE)
    row = pd.read_csv("spikefit-results/groups.csv").set_index("measure").loc["rate_hz"]
    assert (status, row["group"], row["n_units"], row["n_samples"]) == (0, "ko", 6, 3)
    assert -5 < row["low"] < 5 < row["high"] < 15
    assert "ko (6 units, 3 samples) against wt" in said


def test_other_groups_need_no_new_fits(command):
    options = ("--models", "gamma", "--jobs", "1")
    assert command("fit", TABLE, *options)[0] == 0
    results = spikefit.read_results("spikefit-results")
    assert list(results.units)[:3] == ["unit", "group", "sample"]
    assert results.units["file"][0] == "ko1.npz"
    written = pd.read_csv("spikefit-results/groups.csv")
    assert written.set_index("measure")["p_value"]["rate_hz"] > 0
    assert written["p_value"].tolist() == pytest.approx(results.groups["p_value"], nan_ok=True)
    ax = spikefit.plots.groups(results, ax=Figure().subplots())
    means = results.units.groupby("sample")["mean_rate_hz"].mean()
    marks, labels = ax.get_legend_handles_labels()
    assert [x.get_ydata()[0] for x in marks] == pytest.approx(means[labels].tolist())
    assert (labels[0], len({x.get_color() for x in ax.lines})) == ("wt1", 6)
    assert sum(len(x.get_ydata()) for x in ax.lines) == 12 + 6
    with (
        chromium() as browser,
        opened(browser, Path("spikefit-results/report.html"), 1280, 720) as page,
    ):
        assert "ko against wt" in page.inner_text("#group-table")
        drawn = traces(page, "#swarms .plot")
        rates = results.units["mean_rate_hz"]
        assert drawn["ko1"]["y"] == pytest.approx(rates[:2].tolist(), rel=1e-5)
        assert len({drawn[name]["marker"]["color"] for name in RATES}) == 6
        assert not illegible(page)

    by_cell = "Unit;Genotype;Mouse ID\n" + "".join(
        f"{x}/{y};{y};{x}\n" for x in RATES for y in "ab"
    )
    said = command("fit", by_cell, *options)[1]
    assert "12 of 12 units are already" in said
    assert "Paired by Mouse ID" in said


@pytest.mark.parametrize(
    ("table", "options", "status", "words"),
    [
        (TABLE.replace("ko1.npz", "ko7.npz"), [], 2, "called ko7.npz, and there is no row for ko1"),
        (TABLE + "ko1,wt,ko1\n", [], 2, "two values of group"),
        (TABLE.replace("ko3.npz,ko", "ko3.npz,KO"), [], 2, "Spell them alike"),
        (TABLE.replace("ko3.npz,ko,ko3\n", ""), [], 0, "no group counts them: ko3/a, ko3/b"),
        (TABLE.replace("sample", "notes"), [], 0, "taken as independent"),
        (TABLE, ["--group-by", "area"], 2, "no 'area'. Choose from file, group"),
        (TABLE, ["--out", "."], 2, "groups.csv would be overwritten"),
    ],
)
def test_a_faulty_table_is_named(command, table, options, status, words):
    found, said = command("stats", table, *options)
    assert found == status
    assert words in said


def test_a_unit_with_no_spikes_has_a_row_and_lowers_its_groups_rate(command):
    np.savez("ko1.npz", cell1=renewal(np.random.default_rng(0), 10, 4, 40), cell2=[])
    assert "ko1/cell2 0 0 – – – no spikes" in command("stats", TABLE)[1]
    rows = pd.read_csv("spikefit-results/groups.csv").set_index("measure")
    assert rows["n_units"][["mean_rate_hz", "cv"]].tolist() == [6, 5]
