"""Everything public has a docstring that explains each argument, and whose examples run."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib
import matplotlib.pyplot as plt
import pytest

import spikefit
from spikefit.batch.results import Results
from spikefit.calls import Fit, JointFit
from spikefit.models.distribution import Distribution
from spikefit_models.theory import conversions, jump_input, slow_noise

MODULES = spikefit, spikefit.plots, spikefit.plugin, spikefit.theory
MODULES += conversions, jump_input, slow_noise
RETURNED = Distribution, Fit, JointFit, Results, spikefit.theory.Expansion  # users never call these
RECORDS = {"Axis", "Jumps", "Noise", "Parameter", "Prior", "Tied"}  # only their fields are public
FOR_STORAGE = {"from_dict", "keep_check", "parameter_rows", "row", "to_dict"}


def public():
    found = {f"{x.__name__}.{name}": getattr(x, name) for x in MODULES for name in x.__all__}
    found = {name: x for name, x in found.items() if callable(x)}
    found |= {x.__name__: x for x in RETURNED}
    for owner in [x for x in found.values() if inspect.isclass(x) and x.__name__ not in RECORDS]:
        for name, x in inspect.getmembers(owner):
            is_member = inspect.isfunction(x) or isinstance(x, property | cached_property)
            if is_member and name[0] != "_" and name not in FOR_STORAGE:
                found[f"{owner.__name__}.{name}"] = x
    return found


def documented_arguments(text):
    sections = re.findall(r"Parameters\n-{10}\n(.*?)(?=\n\n\w[\w ]*\n---|\Z)", text, re.DOTALL)
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: : .*)?\n {4}\S", "\n".join(sections), re.MULTILINE)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def faults(thing):
    if not (text := inspect.getdoc(thing)):
        return ["no docstring"]
    if not (inspect.isfunction(thing) or getattr(thing, "__name__", "") in RECORDS):
        return []
    signature, documented = inspect.signature(thing), documented_arguments(text)
    arguments = {name: x for name, x in signature.parameters.items() if name != "self"}
    found = [f"{name} is not documented" for name in arguments if name not in documented]
    if not any(x.kind == x.VAR_KEYWORD for x in arguments.values()):
        found += [f"{name} is no argument" for name in documented - set(arguments)]
    if signature.return_annotation is not None and "Returns\n-------" not in text:
        found.append("no Returns")
    return found


PUBLIC = public()
WITH_EXAMPLES = {name: x for name, x in PUBLIC.items() if ">>>" in (x.__doc__ or "")}


def test_every_argument_is_documented():
    assert {"spikefit.fit", "Neuron.initial", "Fit.interval"} <= set(PUBLIC)
    assert not {name: found for name, x in PUBLIC.items() if (found := faults(x))}


def test_an_argument_that_is_only_named_or_is_gone_would_be_noticed():
    def function(train, seed) -> None:
        """Mention `seed`.

        Parameters
        ----------
        train, old : array
            Spikes.
        seed : int
        """

    assert faults(function) == ["seed is not documented", "old is no argument"]


def test_the_main_calls_have_examples():
    names = {f"spikefit.{name}" for name in spikefit.__all__} - {"spikefit.InputError"}
    assert not names - set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_give_their_output(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(WITH_EXAMPLES[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    try:
        assert not runner.run(example).failed
    finally:
        plt.close("all")
