"""Real signals, real dead processes and a real failing device."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import spikefit
from spikefit.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def hanging_worker(study, unit):
    sign = study.trouble / f"{unit}.hanging"
    return psutil.Process(int(wait_until(lambda: sign.exists() and sign.read_text())))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("how", "status", "jobs"), [("SIGKILL", -9, 2), ("SIGINT", 130, 1)])
def test_an_interrupted_run_resumes_to_the_same_files(study, tmp_path, capsys, how, status, jobs):
    (study.trouble / "4.hang").touch()
    command = ["fit", study.recording, "--models", study.models, "--plugin", study.plugin]
    command = [*map(str, command), "--out", str(tmp_path)]
    with subprocess.Popen(
        [sys.executable, "-m", "spikefit.cli", *command, "--jobs", "1"],
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background would pass on its own deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            worker = hanging_worker(study, 4)
            wait_until(lambda: len(list(tmp_path.glob("*/*.json"))) == 3)
            with pytest.raises(spikefit.InputError, match="another run is writing"):
                study.fit(tmp_path)
            run.send_signal(getattr(signal, how))
            assert "Traceback" not in run.communicate(timeout=120)[1]
        finally:
            run.kill()
    assert run.returncode == status
    wait_until(lambda: has_ended(worker))
    assert not list(tmp_path.glob("*.csv"))
    with pytest.raises(spikefit.InputError, match="not finished"):
        spikefit.read_results(tmp_path)

    (study.trouble / "4.hang").unlink()
    (study.trouble / "1.die").touch()  # a finished unit must not be fitted again
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--jobs", str(jobs)])
    assert "3 of 5 units are already" in capsys.readouterr().err
    assert study.differences(tmp_path) == set()


@pytest.mark.slow
def test_a_hang_or_a_dead_worker_costs_one_row_until_the_next_run(study, tmp_path):
    (study.trouble / "2.hang").touch()
    (study.trouble / "5.die").touch()
    results = study.fit(tmp_path, timeout=5)
    assert results.units["status"].tolist() == [
        "ok",
        "failed: no result after 5 s",
        "ok",
        "ok",
        f"failed: the worker died ({signal.strsignal(signal.SIGKILL)})",
    ]
    assert results.fits.query("unit == 'u2'")["status"].str.contains("no result").all()
    assert results.units["cv"].notna().all()

    (study.trouble / "2.hang").unlink()
    (study.trouble / "5.die").unlink()
    study.fit(tmp_path)
    assert study.differences(tmp_path) == set()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_leaves_whole_files_and_the_run_resumes(study, tmp_path):
    shutil.copy(study.reference / "run.json", tmp_path)
    (tmp_path / ".spikefit-progress").mkdir()
    for name in ("3.json", "fits.csv"):
        (tmp_path / ".spikefit-progress" / f"{name}.partial").symlink_to("/dev/full")
    for written in (set(), {"units.csv"}):
        with pytest.raises(spikefit.InputError, match=r"No space left.*same command"):
            study.fit(tmp_path)
        assert {path.name for path in tmp_path.glob("*.csv")} == written
        assert not written & study.differences(tmp_path)
    study.fit(tmp_path)
    assert study.differences(tmp_path) == set()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_files(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    (study.trouble / "3.hang").touch()
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
        ) as cluster,
        ThreadPoolExecutor(1) as background,
    ):
        command = ["fit", str(study.recording), "--models", study.models, "--out", str(tmp_path)]
        run = background.submit(main, [*command, "--scheduler", cluster.scheduler_address])
        try:
            dask_worker = hanging_worker(study, 3).parent()
            assert dask_worker.pid in [nanny.pid for nanny in cluster.workers.values()]
            dask_worker.kill()
        finally:
            (study.trouble / "3.hang").unlink()
        assert run.exception().code == 0
    assert study.differences(tmp_path) == set()


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_own_model(study, tmp_path):
    (study.trouble / "1.raise").touch()
    script = tmp_path / "analysis.py"
    script.write_text(
        study.plugin.read_text()
        + "\nimport spikefit\n"
        + "spikefit.plugin.register(Troubled)\n"
        + f"fits = spikefit.fit_all({str(study.recording)!r}, {study.models!r}, jobs=1).fits\n"
        + "print(*fits['status'], sep='\\n')\n"
    )
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "queue.py").write_text("raise SystemExit('imported by a worker')")
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path / "data", capture_output=True, text=True, check=True
    )
    statuses = run.stdout.splitlines()[-10:]
    assert "on purpose" in statuses.pop(1)
    assert statuses == ["ok"] * 9
