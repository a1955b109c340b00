"""Programs and plugins written against 120a1c4 (in this folder) and 5e0232e keep working."""

import runpy
from pathlib import Path

import pytest

import spikefit
from notebook_like import run_blocks

HERE = Path(__file__).parent
PAGES = {
    f"{folder.name} {title}": text
    for folder in (HERE, HERE / "5e0232e")
    for section in (folder / "manual.md").read_text("utf-8").split("\n## ")[1:]
    for title, text in [section.split("\n", 1)]
}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_its_manual_runs(page, tmp_path, monkeypatch):
    assert "spikefit" in run_blocks(PAGES[page], tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("examples/quadratic", "Quadratic"),
        ("5e0232e/examples/quadratic", "Quadratic"),
        pytest.param("5e0232e/examples/adex", "AdEx", marks=pytest.mark.slow),
        pytest.param("examples/adaptive_lif", "AdaptiveLif", marks=pytest.mark.slow),
        pytest.param("examples/burster", "Burster", marks=pytest.mark.slow),
    ],
)
def test_its_example_plugins_simulate_and_fit(file, name, registered):
    model = registered(runpy.run_path(HERE / f"{file}.py")[name])
    truth = spikefit.model(model)
    fit = spikefit.fit(truth.simulate(2000, seed=3), model)
    for x in ("mu", "sigma"):
        assert fit.values[x] == pytest.approx(truth.params[x], abs=4 * fit.stderr[x])
    assert fit.ks < 0.05  # the errors are too wide to say much
