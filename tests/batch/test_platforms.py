"""Windows and network drives, as far as mocks can show them."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import typer.core

from spikefit import InputError
from spikefit.batch import scheduling
from spikefit.batch.storage import claimed, whole_file
from spikefit.batch.worker import Worker
from spikefit.cli import main


def test_on_windows_only_paths_are_expanded(tmp_path, monkeypatch, capsys):
    for name in ("a", "b"):
        np.savez(tmp_path / f"{name}.npz", x=[0.1, 0.2], y=[0.3, 0.4])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["", "stats", "*.npz", "--variable", "*", "--format", "csv"])
    with pytest.raises(SystemExit, match="0"):
        main()
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [row.partition(",")[0] for row in rows] == ["a/x", "a/y", "b/x", "b/y"]


def test_on_windows_workers_are_out_of_reach_of_ctrl_c(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", start := Mock())
    Worker()
    assert start.call_args.kwargs["creationflags"] == 512


def test_no_wait_for_a_unit_is_endless(monkeypatch):
    monkeypatch.setattr(scheduling, "_task", lambda *_: {})
    monkeypatch.setattr(scheduling, "wait", wait := Mock(wraps=scheduling.wait))
    with ThreadPoolExecutor(1) as pool:
        resources = scheduling.Resources(executor=pool)
        assert list(scheduling.outcomes(None, [(0, [])], 0, resources)) == [(0, {})]
    assert 0 < wait.call_args.args[1] <= 1


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOTSUP])
def test_a_drive_without_locks_takes_results(code, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", Mock(side_effect=OSError(code, "")))
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.EINVAL, "")))
    with claimed(tmp_path), whole_file(tmp_path / "x", tmp_path) as file:
        file.write("done")
    assert (tmp_path / "x").read_text() == "done"
    assert "no locks" in caplog.text


def test_a_table_that_is_open_in_excel_is_named(tmp_path):
    refused = PermissionError(errno.EACCES, "Access is denied", "partial", None, "units.csv")
    with pytest.raises(InputError, match=r"Close units\.csv"), claimed(tmp_path):
        raise refused
