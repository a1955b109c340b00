import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import spikefit
from report.browser import chromium, opened
from spikefit.batch.results import RECORDS
from spikefit.batch.storage import from_json
from spikefit.cli.summaries import print_results
from spikefit.report.page import write_page
from stats import scenarios

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rng, out = np.random.default_rng(0), tmp_path_factory.mktemp("report")
    lengths = {
        "pacemaker": scenarios.with_pauses(rng, scenarios.gamma(rng, 800, 0.1)),
        HOSTILE: scenarios.gamma(rng, 600, 0.7, 20) + 2e-3,
        "../burster": scenarios.bursts(rng, 900, 4),
        "sparse": scenarios.gamma(rng, 6, 0.5, 1),
        "metronome": np.full(100, 0.125),
    }
    trains = {name: scenarios.train_of(each) for name, each in lengths.items()} | {"silent": []}
    spikefit.fit_all(trains, "gamma,lognormal,lif", out=out, jobs=1)
    return out


@pytest.fixture(scope="module")
def results(folder):
    return spikefit.read_results(folder)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser, folder):
    with opened(browser, folder / "report.html") as showing:
        yield showing


def names(page):
    return page.eval_on_selector_all("#units td:first-child", "tds => tds.map(td => td.title)")


def click_row(page, index):
    page.locator("#units tbody tr").nth(index).click()
    page.wait_for_selector(f'#unit[data-shown="{index}"]')


def test_each_row_opens_its_unit(page, results):
    for index, row in reversed(list(enumerate(results.units.to_dict("records")))):
        click_row(page, index)
        assert page.text_content("#unit-name") == row["unit"]
        assert row["regime"] in page.text_content("#unit-tags")
        assert page.is_visible("#ranking") == (row["status"] == "ok")
        if row["status"] == "ok":  # without scrolling, on a laptop
            box = page.locator("#parameters").bounding_box()
            assert 60 < box["height"] < 900 - box["y"]
        assert page.is_visible("#chart-log") == (row["unit"] != "silent")
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
    assert "A few very long intervals" in page.text_content("#unit-flags")


def test_a_click_on_a_point_shows_that_units_numbers_and_curves(page, results):
    box = page.locator("#plane [data-name=refractory] path").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert HOSTILE in page.text_content("#plane .tip")
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector('#unit[data-shown="1"]')

    ranked = results.fits[results.fits["unit"] == HOSTILE]["model"].tolist()
    assert page.locator("#ranking td:first-child").all_text_contents() == ranked
    page.locator("#ranking tr", has_text="gamma").click()
    fit = results.fit(HOSTILE, "gamma")
    cells = page.locator("#parameters tr", has_text="mean").inner_text().split("\t")
    value, error, unit = cells[1:4]
    assert float(value) == pytest.approx(fit.values["mean"], abs=0.06)
    assert (float(error.strip("± ")), unit) == (pytest.approx(fit.stderr["mean"], rel=0.05), "ms")

    bars, *curves = page.evaluate("JSON.parse(JSON.stringify(plots.get('chart-linear').layers))")
    curve = next(curve for curve in curves if curve["name"] == "gamma")
    assert curve["y"] == pytest.approx(fit.pdf(np.array(curve["x"]) / 1e3), rel=0.01, abs=0.03)
    assert np.trapezoid(bars["y"], bars["x"]) / 1e3 == pytest.approx(1, abs=0.02)
    assert page.locator("#chart-linear [data-name=gamma] path").bounding_box()["width"] > 100


def test_a_bursting_unit_shows_its_kind_and_its_bursts(page):
    click_row(page, 2)
    assert "bursting (spikes)" in page.text_content("#unit-tags")
    assert "bursting (spikes)" in page.text_content("#units .chosen")
    assert "Spikes a burst4.00" in page.text_content("#statistics")
    assert page.locator("#chart-raster [data-name=burst]").count() in (25, 26)  # of 100 spikes
    click_row(page, 1)
    assert page.is_visible("#chart-raster [data-name=spikes]")
    assert page.locator("#chart-raster [data-name=burst]").count() == 0


def test_results_from_before_burst_kinds_still_show(browser, tmp_path, capsys):
    folder = Path(__file__).parents[1] / "released" / "format_1"
    old = spikefit.read_results(folder)
    print_results(old)
    assert "refractory" in capsys.readouterr().out
    with (tmp_path / "old.html").open("w", encoding="utf-8") as file:
        write_page(file, old.run, map(from_json, (folder / RECORDS).read_text().splitlines()))
    with opened(browser, tmp_path / "old.html") as page:
        assert "refractory" in page.text_content("#unit-tags")
        assert not page.is_visible("#raster")


def test_a_plot_zooms_in_and_out_and_saves_as_svg(page):
    def ticks():
        return page.locator("#chart-linear .tick").all_text_contents()

    whole, box = ticks(), page.locator("#chart-linear").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 140, box["y"] + 100)
    page.mouse.up()
    assert ticks() != whole
    page.dblclick("#chart-linear")
    assert ticks() == whole
    with page.expect_download() as saved:
        page.click("#chart-linear .save")
    assert "Density (1/s)" in ElementTree.parse(saved.value.path()).getroot().itertext()


def test_the_table_sorts_and_filters(page, results):
    by_rate = results.units.dropna(subset="rate_hz").sort_values("rate_hz")["unit"].tolist()
    page.click("#units th >> text=Rate")
    assert names(page) == [*by_rate, "silent"]
    page.click("#units th >> text=Rate")
    assert names(page) == [*by_rate[::-1], "silent"]
    page.fill("#search", "rate > 10")
    assert set(names(page)) == {HOSTILE, "../burster"}
    page.select_option("#regime-filter", "bursting")
    assert names(page) == ["../burster"]
    assert page.locator("#plane [data-name='bursting (spikes)'] path").count() == 1
    assert page.locator("#plane [data-name=refractory]").count() == 0


def test_a_thousand_units_can_all_be_reached(browser, folder, results, tmp_path):
    outcome = from_json((folder / "results.jsonl").read_text().splitlines()[1])
    many = (outcome | {"unit": outcome["unit"] | {"unit": f"unit {i}"}} for i in range(1000))
    html = io.StringIO()
    write_page(html, results.run, many)
    (tmp_path / "many.html").write_text(html.getvalue(), "utf-8")
    assert (tmp_path / "many.html").stat().st_size < 20e6
    with opened(browser, tmp_path / "many.html") as page:
        page.eval_on_selector("#scroller", "list => list.scrollTo(0, list.scrollHeight)")
        page.wait_for_selector("#units td[title='unit 200']")
        page.fill("#search", "999")
        page.click("#units tbody tr")
        page.wait_for_selector('#unit[data-shown="999"]')
        assert page.text_content("#unit-name") == "unit 999"


def test_names_make_no_files(folder):
    assert {path.name for path in folder.iterdir() if path.name[0] != "."} == {
        *("units.csv", "fits.csv", "parameters.csv", "results.jsonl", "run.json", "report.html"),
        "methods.md",
    }
    assert not list(folder.parent.glob("burster*"))
