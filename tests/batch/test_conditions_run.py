"""A run with conditions, from the command line to the report."""

import io
import shutil
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spikefit
from report.browser import chromium, illegible, opened, settled, traces
from spikefit import plots
from spikefit.batch.results import RECORDS
from spikefit.cli import main
from tolerances import rejections

EPOCHS = {"control": (0, 60), "<b>drug": (60, 120), "after a long wash": (120, 180)}
# Mean intervals in ms. One cell falls silent, and one nearly so.
MEANS = {"c1": (100, 80), "c2": (90, 65), "c3": (80, 62), "same": (70, 70)}
MEANS |= {"silenced": (100, np.inf), "slowed": (100, 12_000)}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its folder, and what it printed."""
    root, rng, trains = tmp_path_factory.mktemp("conditions"), np.random.default_rng(0), {}
    for cell, means in MEANS.items():
        parts = [np.cumsum(rng.gamma(10, mean / 1e4, 1500)) for mean in (*means, means[0])]
        trains[cell] = np.concatenate([60 * k + x[x < 60] for k, x in enumerate(parts)])
    np.savez(root / "cells.npz", **trains)
    (root / "epochs.csv").write_text(
        "condition,start,stop\ncontrol,0,60\n<b>drug,60,120\nafter a long wash,120,180\n"
    )
    options = {"conditions": root / "epochs.csv", "out": root / "out", "models": "gamma", "jobs": 1}
    with redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit, match="0"):
        main(["fit", str(root / "cells.npz"), *(f"--{k}={x}" for k, x in options.items())])
    return root, printed.getvalue()


def test_the_table_has_each_cells_change_or_why_not(run):
    rows = pd.read_csv(run[0] / "out/conditions.csv")
    rows = rows.query("parameter == 'mean' and condition == '<b>drug'").set_index("cell")
    for cell in ("c1", "c2", "c3", "same"):
        truth = MEANS[cell][1] - MEANS[cell][0]
        assert rows["difference"][cell] == pytest.approx(truth, abs=4)
        assert rejections([rows["q_value"][cell]]) == bool(truth)
    assert rows["status"]["silenced"] == "no spikes in <b>drug"
    assert "too few" in rows["status"]["slowed"]
    assert rows.loc[["silenced", "slowed"], "difference"].isna().all()


def test_the_terminal_leads_with_the_typical_change(run):
    assert run[1].startswith("The typical change from control")
    assert "0 up, 3 down, of 4" in run[1]
    assert "2 of 6 cells lack a comparison" in run[1]
    assert "in this recording alone" in run[1]


@pytest.mark.slow
def test_fit_all_resumes_with_the_cell_that_is_incomplete(run, tmp_path, caplog):
    done, out = run[0] / "out", shutil.copytree(run[0] / "out", tmp_path / "out")
    lines = (out / RECORDS).read_text("utf-8").splitlines(keepends=True)
    (out / RECORDS).write_text("".join([*lines[:3], "\n", *lines[4:]]), "utf-8")
    with caplog.at_level("INFO", "spikefit"):
        spikefit.fit_all(run[0] / "cells.npz", "gamma", out=out, conditions=EPOCHS, jobs=1)
    assert "17 of 18 units are already" in caplog.text
    for name in ("conditions.csv", "conditions_summary.csv", "units.csv"):
        assert (out / name).read_bytes() == (done / name).read_bytes()
    other = EPOCHS | {"control": (0, 30)}
    with pytest.raises(spikefit.InputError, match="results of other inputs"):
        spikefit.fit_all(run[0] / "cells.npz", "gamma", out=out, conditions=other, jobs=1)


def test_the_paired_plot_has_a_line_for_each_compared_cell(run):
    results = spikefit.read_results(run[0] / "out")
    ax = plots.paired(results, "mean", Figure().subplots())
    drawn = np.array([line.get_ydata()[:2] for line in ax.lines])
    whole = sorted(map(tuple, drawn[np.isfinite(drawn).all(axis=1)]))
    assert np.array(whole) == pytest.approx(np.array(sorted([*MEANS.values()][:4])), abs=3)
    assert ax.get_legend_handles_labels()[1] == ["no clear change (3)", "falls (3)"]
    with pytest.raises(spikefit.InputError, match="Those compared are: shape, mean, rate_hz"):
        plots.paired(results, "mu")


def test_the_report_is_legible_on_a_small_screen_and_shows_a_silenced_cell(run):
    with chromium() as browser, opened(browser, run[0] / "out/report.html", 1280, 720) as page:
        assert page.text_content("#summary").startswith("6 cells in 3 conditions")
        assert not illegible(page)
        assert page.locator("#paired .plot").first.locator(".xtick text:visible").count() == 3
        rates, means = (f"#paired figure:has-text('{x}')" for x in ("Rate (Hz)", "mean of gamma"))
        assert page.locator(f"{rates} .link").all_text_contents() == [
            *("c1", "c2", "c3", "silenced", "slowed")
        ]
        assert traces(page, f"{rates} .plot")["falls"]["y"][:3] == pytest.approx(
            [10, 0, 10], abs=0.5
        )
        silenced = traces(page, f"{means} .plot")["no clear change"]["y"][4:7]
        assert [x is None for x in silenced] == [False, True, False]  # its line is broken

        page.click(f"{rates} .link >> text=silenced")
        settled(page, 12)
        assert {"control", "after a long wash"} <= traces(page, "#chart-conditions").keys()
        assert "<b>drug" in page.text_content("#cell-key")
        assert "no spikes in <b>drug" in page.text_content("#differences")
        assert not illegible(page)
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
