"""Tables of windows and conditions."""

import h5py
import pandas as pd
import pytest

from spikefit import InputError
from spikefit.io import load
from spikefit.io.user_table import read_columns

CONDITIONS = {"condition": ["none", "drug 10"], "start": ["0.5", "600"], "stop": ["600", ""]}


@pytest.mark.parametrize(
    "text",
    [
        "condition,start,stop\nnone,0.5,600\ndrug 10,600,NA\n",
        "\ufeffRat 7\r\n\r\ncondition;start;stop\r\nnone;0,5;600\r\n;;\r\ndrug 10;600;\r\n",
        '# a remark\n"condition"\t"start"\t"stop"\n"none"\t0.5\t600\n"drug 10"\t600\n',
    ],
)
def test_text_stays_text(text, write):
    assert read_columns(write(text)) == CONDITIONS


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("file,dose\na.txt,none\nb.txt,10\n", {"file": ["a.txt", "b.txt"], "dose": ["none", "10"]}),
        ("Rats\nrat;group\n007;a\nx;b\n", {"rat": ["007", "x"], "group": ["a", "b"]}),
        (
            'dose,start\n"2 m²\nslow",1.5\nx,2\n',
            {"dose": ["2 m² slow", "x"], "start": ["1.5", "2"]},
        ),
        ("0 1.5\n2 3\n", {"1": ["0", "2"], "2": ["1.5", "3"]}),
    ],
)
def test_tables_without_times_or_header(text, columns, write):
    assert read_columns(write(text)) == columns


@pytest.mark.parametrize(("suffix", "method"), [("xlsx", "to_excel"), ("parquet", "to_parquet")])
def test_other_formats(suffix, method, tmp_path):
    path = tmp_path / f"x.{suffix}"
    getattr(pd.DataFrame(CONDITIONS), method)(path, index=False)
    assert read_columns(path) == CONDITIONS
    getattr(pd.DataFrame({"start": [0], "stop": [2]}), method)(path, index=False)
    assert load([0.5, 1.0], windows=path)[0].annotations["windows"].tolist() == [[0, 2]]


def test_nwb_intervals(tmp_path):
    with h5py.File(tmp_path / "x.nwb", "w") as file:
        table = file.create_group("intervals/epochs")
        table.attrs["colnames"] = ["start_time", "tags"]
        table.update({"start_time": [0, 5], "tags": [b"a", b"b", b"c"], "tags_index": [1, 3]})
    found = read_columns(tmp_path / "x.nwb:epochs")
    assert found == {"start_time": ["0", "5"], "tags": ["a", "b, c"]}
    with pytest.raises(InputError, match="no intervals table 'trials'; it has epochs"):
        read_columns(tmp_path / "x.nwb:trials")


def test_a_repeated_header_is_refused(write):
    with pytest.raises(InputError, match="Two columns are headed 'start'"):
        read_columns(write("start,start\n1,2\n"))


def test_a_table_of_words_beside_a_sheet_of_notes_or_in_a_code_fence(tmp_path, write):
    table = {"unit": ["a", "b"], "condition": ["x", "y"]}
    with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
        pd.DataFrame({"Read me": ["Rat seven", 7]}).to_excel(book, sheet_name="notes", index=False)
        pd.DataFrame(table).to_excel(book, sheet_name="cells", index=False)
    assert read_columns(tmp_path / "x.xlsx") == table
    assert read_columns(write("```csv\nunit,condition\na,x\nb,y\n```\n")) == table
