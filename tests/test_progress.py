import io
import sys
import time

import numpy as np
import pytest

import spikefit
from spikefit import progress as module
from spikefit.plugin import POSITIVE, Model, Parameter
from spikefit.progress import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


def wait_for(words, stream):
    deadline = time.monotonic() + 30
    while words not in stream.getvalue() and time.monotonic() < deadline:
        time.sleep(0.005)


@pytest.fixture
def hurried(monkeypatch):
    for name in ("_AFTER_S", "_REDRAW_S", "_LOG_EVERY_S"):
        monkeypatch.setattr(module, name, 0.01)


@pytest.mark.parametrize("kind", [Terminal, Notebook, io.StringIO])
def test_a_screen_gets_one_line_that_is_erased_and_a_log_whole_lines(kind, hurried, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    with progress("Outer"), progress("Inner", 5) as task:
        task.advance()
        task.advance()
        wait_for("left", stream)
    text = stream.getvalue()
    assert "Outer · Inner: 2 of 5, 0:00:" in text
    if kind is io.StringIO:
        assert "\r" not in text
        assert text.endswith("\n")
    else:
        assert "\n" not in text
        assert text.split("\r")[-2].isspace()


def test_quick_work_is_silent(capsys):
    with progress("Quick"):
        pass
    assert capsys.readouterr().err == ""


def test_a_hidden_task_hides_those_within(hurried, capsys):
    with progress("Outer", shown=False), progress("Inner"):
        time.sleep(0.1)
    assert capsys.readouterr().err == ""


def test_a_fit_reports_while_a_plugin_is_busy(hurried, monkeypatch, registered, tmp_path):
    monkeypatch.setenv("SPIKEFIT_CACHE", str(tmp_path))
    monkeypatch.setattr(sys, "stderr", io.StringIO())

    class Slow(Model):
        name = "slow"
        parameters = (Parameter("scale", "ms", 10, POSITIVE, "scale", "free"),)

        def simulate(self, p, n_isis, seed):
            wait_for("Scanning slow", sys.stderr)
            return np.random.default_rng(seed).gamma(3, p.scale, n_isis)

    spikefit.fit(np.cumsum(np.random.default_rng(0).gamma(3, 0.02, 200)), registered(Slow))
    assert "Fitting · Scanning slow" in sys.stderr.getvalue()
