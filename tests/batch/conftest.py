import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import spikefit
from spikefit.models import registry

PLUGIN = Path(__file__).with_name("troubled_plugin.py")


@dataclass
class Study:
    """Five units with intervals of 100 to 500 ms, and the files of an undisturbed run on them."""

    recording: Path
    trouble: Path
    reference: Path
    plugin = PLUGIN
    models = "lognormal,troubled"

    def fit(self, out, **options):
        options = {"jobs": None if "executor" in options else 1} | options
        return spikefit.fit_all(self.recording, self.models, out=out, **options)

    def differences(self, out):
        """The names of the files that are missing, extra or not the same to the byte."""
        expected, found = (
            {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}
            for folder in (self.reference, out)
        )
        return {name for name in expected | found if expected.get(name) != found.get(name)}


@pytest.fixture(scope="package")
def undisturbed(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    study = Study(root / "units.npz", root / "trouble", root / "reference")
    study.trouble.mkdir()
    rng = np.random.default_rng(0)
    trains = {f"u{k}": np.cumsum(rng.gamma(40, k / 400, 200)) for k in range(1, 6)}
    np.savez(study.recording, **trains)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TROUBLE", os.fspath(study.trouble))
        patch.setattr(registry, "_added", {})
        registry.load_plugin_file(PLUGIN)
        study.fit(study.reference)
        return study, registry._added


@pytest.fixture
def study(undisturbed, monkeypatch):
    study, models = undisturbed
    monkeypatch.setenv("TROUBLE", os.fspath(study.trouble))
    monkeypatch.setattr(registry, "_added", dict(models))
    yield study
    for order in study.trouble.iterdir():
        order.unlink()
