"""Excel and Parquet."""

import sys

import openpyxl
import pandas as pd


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_excel_columns(tmp_path, trains, expected, read):
    pd.DataFrame({k: pd.Series(v) for k, v in trains.items()}).to_excel(tmp_path / "x.xlsx")
    assert read(tmp_path / "x.xlsx") == expected


def test_excel_titles_offsets_and_numbers_as_text(tmp_path, read):
    rows = [["Rat 7"], [], [None, "Unit", "Time (ms)"], [None, 1, 100], [], [None, "1", " 250.5"]]
    path = workbook(tmp_path / "x.xlsx", notes=[["sorted by hand"]], data=rows)
    assert read(path) == {"1": [0.1, 0.2505]}


def test_excel_sheets_are_chosen(tmp_path, read, refusal):
    path = workbook(tmp_path / "x.xlsx", one=[[0.1], [0.2]], two=[[0.3], [0.4]])
    assert "one, two. Choose with --variable" in refusal(path)
    assert read(path, variable="two") == {"x": [0.3, 0.4]}
    assert read(path, variable="*") == {"one": [0.1, 0.2], "two": [0.3, 0.4]}


def test_excel_errors_name_sheet_and_row(tmp_path, refusal):
    path = workbook(tmp_path / "x.xlsx", data=[[], ["time"], [0.1], ["lost"], [0.3]])
    assert refusal(path).startswith("sheet data: Line 4")
    path.write_bytes(path.read_bytes()[:900])
    assert "truncated" in refusal(path)


def test_parquet(tmp_path, trains, expected, read):
    table = pd.DataFrame({"unit": list(trains), "spike_times": list(trains.values())})
    table.to_parquet(tmp_path / "x.parquet")
    assert read(tmp_path / "x.parquet") == expected
    spikes = table.explode("spike_times").astype({"spike_times": float, "unit": "category"})
    spikes.to_parquet(tmp_path / "x.parquet")
    assert read(tmp_path / "x.parquet") == expected


def test_a_missing_extra_gives_the_install_command(tmp_path, refusal, monkeypatch):
    pd.DataFrame({"time": [0.1]}).to_parquet(tmp_path / "x.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert 'pip install "spikefit[parquet]"' in refusal(tmp_path / "x.parquet")
