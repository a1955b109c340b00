"""Plugins as their authors meet them: packaged, in a file, broken and edited."""

import os
import subprocess
import sys
import tomllib

import pytest

import spikefit
from spikefit import InputError
from spikefit.kit.new_plugin import write_plugin
from spikefit.models.registry import load_plugin_file

PLUGIN = """
import helper
from spikefit.plugin import ANY, POSITIVE, Diffusion, Parameter

class Mine(Diffusion):
    name = "{name}"
    parameters = (
        Parameter("mu", "mV", 20, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 1, POSITIVE, "noise", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "time constant"),
        Parameter("v_th", "mV", 10, ANY, "threshold"),
        Parameter("v_reset", "mV", 0, ANY, "reset"),
    )

    def drift(v, mu):
        return {drift}
{more}
"""


def source(name="mine", drift="mu", more=""):
    text = PLUGIN.format(name=name, drift=drift, more=more)
    return text if "helper." in drift else text.replace("import helper\n", "")


def declare(folder, package, points):
    """Leave the metadata that installing a package leaves."""
    info = folder / f"{package.replace('-', '_')}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    lines = [f"{name} = {target}" for name, target in points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[spikefit]", *lines]))


def run(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_new_plugin_is_found_and_passes_its_own_test(tmp_path):
    assert run(tmp_path, "-m", "spikefit.cli", "new-plugin", "my_neuron").returncode == 0
    folder = tmp_path / "my_neuron"
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    assert project["name"] == "spikefit-my-neuron"
    declare(folder, project["name"], project["entry-points"]["spikefit"])
    result = run(folder, "-m", "pytest", "-q")
    assert "1 passed" in result.stdout, result.stdout


@pytest.mark.parametrize("name", ["../escape", "My Neuron", "lif", "existing", ""])
def test_new_plugin_refuses_and_loses_nothing(name, tmp_path):
    (tmp_path / "existing").mkdir()
    with pytest.raises(InputError):
        write_plugin(name, tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == ["existing"]


def test_broken_installed_plugins_are_named_and_the_rest_work(tmp_path):
    modules = {
        "no_import": "import not_a_module",
        "repeats": source("lif"),
        "misnamed": source("misnamed", more="    def density(self, values): ..."),
        "healthy": source("healthy"),
    }
    for name, text in modules.items():
        (tmp_path / f"{name}.py").write_text(text)
    declare(tmp_path, "a-package", {name: name for name in modules})
    script = "import spikefit as s; print(s.model('lif').params['v_th'], s.model('healthy').name)"
    result = run(tmp_path, "-c", script)
    assert result.stdout.split() == ["20.0", "healthy"]
    no_import, repeats, misnamed = sorted(result.stderr.splitlines(), key=lambda x: "misnamed" in x)
    assert "no_import" in no_import
    assert "not_a_module" in no_import
    assert "'lif' is taken" in repeats
    assert "wrong hook signature" in misnamed


@pytest.mark.parametrize(
    ("drift", "words"),
    [("open(mu)", "do not compile"), ("(v - 5.0) ** 0.5", "NaN"), ("mu + nowhere", "nowhere")],
)
def test_a_faulty_drift_costs_only_its_own_row(drift, words, tmp_path):
    path = tmp_path / "model.py"
    path.write_text(source(drift=drift))
    load_plugin_file(path)
    table = spikefit.compare(spikefit.model("gamma").simulate(200), "mine,gamma")
    assert table["status"][0] == "ok"
    assert words in table["status"][1]
    with pytest.raises(InputError, match=words):
        spikefit.model("mine").simulate(5)


@pytest.mark.slow
def test_editing_a_helper_leaves_no_stale_kernel(tmp_path):
    (tmp_path / "model.py").write_text(source(drift="helper.boost(mu)"))
    script = (
        "import model, spikefit; spikefit.plugin.register(model.Mine); d = spikefit.model('mine');"
        "print(d.moments().rate_hz, 2000 / d.simulate(2000).t_stop.item())"
    )
    for gain in (1, 2):
        helper = f"GAIN = {gain}.0\ndef boost(x):\n    return GAIN * x\n"
        (tmp_path / "helper.py").write_text(helper)
        result = run(tmp_path, "-c", script)
        rates = [float(word) for word in result.stdout.split()]
        assert rates == pytest.approx([200 * gain] * 2, rel=0.01), result.stderr
