import csv
import hashlib
import io
import json
import math
import shutil
from contextlib import closing

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spikefit
from spikefit.batch.csv_tables import write_csv
from spikefit.batch.run import job_for
from spikefit.batch.storage import from_json, to_json
from spikefit.batch.worker import Worker


@pytest.fixture
def finished(study, tmp_path):
    return shutil.copytree(study.reference, tmp_path / "results")


def test_stored_fits_are_those_of_a_single_fit(study):
    train = spikefit.load(study.recording)[2]
    direct = spikefit.fit(train, "lognormal")
    stored = spikefit.read_results(study.reference).fit("u3", "lognormal")
    t = np.linspace(0.2, 0.4, 9)
    assert stored.bic == pytest.approx(direct.bic)
    assert stored.distribution.cdf(t) == pytest.approx(direct.distribution.cdf(t))


def test_csv_files_hold_the_tables(study):
    results = spikefit.read_results(study.reference)
    for name in ("units", "fits", "parameters"):
        table = getattr(results, name)
        written = pd.read_csv(study.reference / f"{name}.csv")
        assert list(written) == list(table)
        numbers = list(table.select_dtypes("number"))
        np.testing.assert_allclose(written[numbers], table[numbers])
    described = spikefit.describe(spikefit.load(study.recording))
    pd.testing.assert_frame_equal(results.units[list(described)], described)


def test_run_json_has_the_checksum_of_the_input(study):
    run = json.loads((study.reference / "run.json").read_text())
    assert run["inputs"][0]["sha256"] == hashlib.sha256(study.recording.read_bytes()).hexdigest()
    assert (run["format_version"], run["seed"], run["complete"]) == (3, 0, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"seed": 1}, "another seed"), ({"held_out": True}, "other options")],
)
def test_results_of_other_options_are_kept(study, finished, options, words):
    with pytest.raises(spikefit.InputError, match=f"{words}.*--overwrite"):
        study.fit(finished, **options)
    assert study.differences(finished) == set()


def test_results_of_other_inputs_are_replaced_only_when_asked(study, finished):
    (finished / "notes.txt").write_text("mine")
    short = {"silent": [], "sparse": [0.1, 0.3]}
    with pytest.raises(spikefit.InputError, match="other inputs"):
        spikefit.fit_all(short, study.models, out=finished)
    results = spikefit.fit_all(short, study.models, out=finished, overwrite=True, jobs=1)
    assert results.units["unit"].tolist() == ["silent", "sparse"]
    assert results.fits["status"].str.contains("few").all()
    assert (finished / "notes.txt").read_text() == "mine"


def test_results_of_an_edited_plugin_are_kept(study, finished, tmp_path):
    edited = tmp_path / "edited.py"
    edited.write_text(study.plugin.read_text().replace("p.shape, 0,", "p.shape, 1,"))
    try:
        spikefit.models.registry.load_plugin_file(edited)
        with pytest.raises(spikefit.InputError, match="other model code"):
            study.fit(finished)
    finally:
        spikefit.models.registry.load_plugin_file(study.plugin)


def test_a_users_own_file_is_not_overwritten(study, tmp_path):
    (tmp_path / "units.csv").write_text("mine")
    with pytest.raises(spikefit.InputError, match="--overwrite"):
        study.fit(tmp_path)
    assert (tmp_path / "units.csv").read_text() == "mine"


def test_damaged_results_are_refused_and_then_repaired(study, finished):
    records = finished / "results.jsonl"
    records.write_bytes(records.read_bytes()[:-100])
    with pytest.raises(spikefit.InputError, match="damaged"):
        spikefit.read_results(finished)
    study.fit(finished)
    assert study.differences(finished) == set()


def test_a_worker_with_other_libraries_stops_the_run():
    job = job_for("gamma")
    job.versions["scipy"] = "0.1"
    with (
        closing(Worker()) as worker,
        pytest.raises(spikefit.InputError, match=r"cannot start: it has scipy .*not 0\.1"),
    ):
        worker.ask(cloudpickle.dumps(job))


def test_a_later_format_is_refused(finished):
    (finished / "run.json").write_text('{"format_version": 4}')
    with pytest.raises(spikefit.InputError, match="Upgrade"):
        spikefit.read_results(finished)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text(st.sampled_from('=+-@\t\r\n ",1a'), min_size=1))
def test_no_name_becomes_a_spreadsheet_formula_or_another_row(name):
    file = io.StringIO(newline="")
    write_csv(file, [{"unit": name, "cv": -0.5}])
    _, (cell, number) = csv.reader(io.StringIO(file.getvalue(), newline=""))
    assert number == "-0.5"
    assert cell.removeprefix("'") == name.replace("\r", "\n")
    assert not cell.lstrip().startswith(("=", "+", "-", "@")) or cell[1:].isdigit()


def test_stored_json_is_strict_and_keeps_infinities():
    text = to_json({"name": "nan", "values": [math.inf, -math.inf, math.nan, np.float64(0.1)]})
    json.loads(text, parse_constant=pytest.fail)
    assert str(from_json(text)) == "{'name': 'nan', 'values': [inf, -inf, nan, 0.1]}"


@pytest.mark.parametrize("kind", [list, tuple, np.array, np.float32])
def test_a_gap_among_numbers_is_stored_in_any_container(kind):
    text = to_json({"values": kind([0.5, math.nan])})
    json.loads(text, parse_constant=pytest.fail)
    assert str(from_json(text)) == "{'values': [0.5, nan]}"
