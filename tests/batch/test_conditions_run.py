"""A run with conditions, from the command line to the report."""

import io
import shutil
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spikefit
from report.browser import chromium, opened
from spikefit import plots
from spikefit.batch.results import RECORDS
from spikefit.cli import main

EPOCHS = {"control": (0, 60), "<b>drug": (60, 120)}
# Mean intervals in ms. One cell falls silent, and one nearly so.
MEANS = {"c1": (100, 80), "c2": (90, 65), "c3": (80, 62), "same": (70, 70)}
MEANS |= {"silenced": (100, np.inf), "slowed": (100, 12_000)}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its folder, and what it printed."""
    root, rng, trains = tmp_path_factory.mktemp("conditions"), np.random.default_rng(0), {}
    for cell, means in MEANS.items():
        parts = [np.cumsum(rng.gamma(10, mean / 1e4, 1500)) for mean in means]
        trains[cell] = np.concatenate([60 * k + x[x < 60] for k, x in enumerate(parts)])
    np.savez(root / "cells.npz", **trains)
    (root / "epochs.csv").write_text("condition,start,stop\ncontrol,0,60\n<b>drug,60,120\n")
    options = {"conditions": root / "epochs.csv", "out": root / "out", "models": "gamma", "jobs": 1}
    with redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit, match="0"):
        main(["fit", str(root / "cells.npz"), *(f"--{k}={x}" for k, x in options.items())])
    return root, printed.getvalue()


def test_the_table_has_each_cells_change_or_why_not(run):
    rows = pd.read_csv(run[0] / "out/conditions.csv").query("parameter == 'mean'").set_index("cell")
    for cell in ("c1", "c2", "c3", "same"):
        truth = MEANS[cell][1] - MEANS[cell][0]
        assert rows["difference"][cell] == pytest.approx(truth, abs=4)
        assert (rows["q_value"][cell] < 0.05) == bool(truth)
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
    assert "11 of 12 units are already" in caplog.text
    for name in ("conditions.csv", "conditions_summary.csv", "units.csv"):
        assert (out / name).read_bytes() == (done / name).read_bytes()
    other = EPOCHS | {"control": (0, 30)}
    with pytest.raises(spikefit.InputError, match="results of other inputs"):
        spikefit.fit_all(run[0] / "cells.npz", "gamma", out=out, conditions=other, jobs=1)


def test_the_paired_plot_has_a_line_for_each_compared_cell(run):
    results = spikefit.read_results(run[0] / "out")
    ax = plots.paired(results, "mean", Figure().subplots())
    drawn = sorted(tuple(line.get_ydata()) for line in ax.lines)
    assert np.array(drawn) == pytest.approx(np.array(sorted([*MEANS.values()][:4])), abs=3)
    assert ax.get_legend_handles_labels()[1] == ["no clear change (1)", "falls (3)"]
    with pytest.raises(spikefit.InputError, match="Those compared are: shape, mean, rate_hz"):
        plots.paired(results, "mu")


def test_the_report_overlays_a_cells_conditions_and_pairs_the_cells(run):
    with chromium() as browser, opened(browser, run[0] / "out/report.html") as page:
        for name in EPOCHS:
            assert page.locator(f'#chart-conditions [data-name="{name}"] path').is_visible()
        assert "<b>drug" in page.text_content("#cell-key")
        assert page.locator("#paired-1 [data-name]").count() == 4
        assert "no comparison in 2" in page.text_content("#changes-caveats")
        box = page.locator("#parameters").bounding_box()
        assert box["y"] + box["height"] < 900
        page.click("#units td[title='silenced/<b>drug']")
        page.wait_for_selector('#unit[data-shown="9"]')
        assert "no spikes in <b>drug" in page.text_content("#differences")
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
