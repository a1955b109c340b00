"""Programs and plugins written against commit 120a1c4 keep working."""

import runpy
from pathlib import Path

import pytest

import spikefit
from notebook_like import run_blocks

HERE = Path(__file__).parent
PAGES = dict(
    section.split("\n", 1) for section in (HERE / "manual.md").read_text("utf-8").split("\n## ")[1:]
)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_its_manual_runs(page, tmp_path, monkeypatch):
    assert "spikefit" in run_blocks(PAGES[page], tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("quadratic", "Quadratic"),
        pytest.param("adaptive_lif", "AdaptiveLif", marks=pytest.mark.slow),
        pytest.param("burster", "Burster", marks=pytest.mark.slow),
    ],
)
def test_its_example_plugins_simulate_and_fit(file, name, registered):
    model = registered(runpy.run_path(HERE / "examples" / f"{file}.py")[name])
    truth = spikefit.model(model)
    fit = spikefit.fit(truth.simulate(2000, seed=3), model)
    for x in ("mu", "sigma"):
        assert fit.values[x] == pytest.approx(truth.params[x], abs=4 * fit.stderr[x])
