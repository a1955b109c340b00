"""Excel and Parquet."""

import sys
import zipfile

import openpyxl
import pandas as pd
import pytest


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


@pytest.mark.slow
def test_an_error_cell_in_the_older_format(tmp_path, read, refusal):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("data")
    for row, value in enumerate(["time", 0.1, 0.2]):
        sheet.write(row, 0, value)
    book.save(tmp_path / "x.xls")
    assert read(tmp_path / "x.xls") == {"x": [0.1, 0.2]}
    sheet.row(3).set_cell_error(0, "#DIV/0!")
    book.save(tmp_path / "x.xls")
    assert "Line 4, column 'time': '#DIV/0!'" in refusal(tmp_path / "x.xls")


def test_an_error_cell_and_a_distant_one_in_opendocument(tmp_path, read, refusal):
    def saved(*rows):
        cells = "".join(f"<table:table-row{row}</table:table-row>" for row in rows)
        with zipfile.ZipFile(tmp_path / "x.ods", "w") as file:
            file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            file.writestr("content.xml", f'<table:table table:name="a">{cells}</table:table>')
        return tmp_path / "x.ods"

    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    rows = [f">{cell(0.1)}", f">{cell(0.2)}"]
    blank = ' table:number-rows-repeated="1000000"><table:table-cell/>'
    error = (
        '><table:table-cell office:value-type="string" office:string-value="">'
        "<text:p>#REF!</text:p></table:table-cell>"
    )
    far = f'><table:table-cell table:number-columns-repeated="80"/>{cell(1)}'
    assert read(saved(*rows, blank)) == {"x": [0.1, 0.2]}
    assert "Line 3, column 1: '#REF!'" in refusal(saved(*rows, error))
    assert "row 1,000,003 and column 81" in refusal(saved(*rows, blank, far))
