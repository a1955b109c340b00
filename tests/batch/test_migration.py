"""Results of earlier formats open whole: every stored value, and a report."""

import io
from pathlib import Path

import pandas as pd
import pytest

import spikefit
from spikefit.batch.csv_tables import write_csv
from spikefit.batch.migration import FORMAT_VERSION, migrated
from spikefit.batch.storage import RECORDS, from_json
from spikefit.cli.summaries import print_results

RELEASED = Path(__file__).parents[1] / "released"
FORMAT_2 = [RELEASED / "5e0232e" / name for name in ("plain", "conditions", "events")]


@pytest.mark.parametrize("folder", FORMAT_2, ids=lambda folder: folder.name)
def test_every_value_of_format_2_is_kept(folder):
    results = spikefit.read_results(folder)
    for file in folder.glob("*.csv"):
        write_csv(text := io.StringIO(), getattr(results, file.stem).to_dict("records"))
        stored, now = pd.read_csv(file), pd.read_csv(io.StringIO(text.getvalue()))
        pd.testing.assert_frame_equal(now[list(stored)], stored)


@pytest.mark.parametrize("folder", [RELEASED / "format_1", *FORMAT_2], ids=lambda x: x.name)
def test_what_was_not_computed_is_blank_and_the_rest_prints(folder, capsys):
    results = spikefit.read_results(folder)
    assert set(results.units["preferred_model"]) == {""}
    assert results.fits["reproduces"].isna().all()
    assert results.units["verdict"].str.startswith("The unit ").all()
    print_results(results)
    assert "nan" not in capsys.readouterr().out.split()


def test_an_old_summary_says_that_it_took_cells_as_the_sample():
    summary = spikefit.read_results(FORMAT_2[1]).conditions_summary
    assert set(summary["note"]) == {"cells_taken_as_independent"}


def test_todays_format_needs_no_migration():
    outcome = from_json((FORMAT_2[0] / RECORDS).read_text("utf-8").splitlines()[0])
    once = migrated(outcome, 2)
    assert once["unit"].keys() > outcome["unit"].keys()
    assert migrated(once, FORMAT_VERSION) is once
