import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import spikefit
from report.browser import chromium, illegible, opened, settled, traces
from spikefit.batch.results import RECORDS
from spikefit.batch.storage import from_json
from spikefit.cli.summaries import print_results
from spikefit.report.page import write_page
from stats import scenarios

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}"
MODELS = "gamma,lognormal,lif,exponential,inverse_gaussian,lognormal+gamma,gamma+gamma"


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
    spikefit.fit_all(trains, MODELS, out=out, jobs=1)
    return out


@pytest.fixture(scope="module")
def results(folder):
    return spikefit.read_results(folder)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def tab(browser, folder):
    with opened(browser, folder / "report.html") as showing:
        yield showing


@pytest.fixture
def page(tab):
    """One tab serves all tests, since plotly takes a second to start."""
    tab.evaluate("location.hash = ''")
    settled(tab, 0)
    return tab


def names(page):
    return page.eval_on_selector_all("#units td:first-child", "tds => tds.map(td => td.title)")


def click_row(page, index):
    page.locator("#units tbody tr").nth(index).click()
    settled(page, index)


def test_each_row_opens_its_unit(page, results):
    for index, row in reversed(list(enumerate(results.units.to_dict("records")))):
        click_row(page, index)
        assert page.text_content("#unit-name") == row["unit"]
        regime = row["regime"] if row["n_spikes"] else "no spikes"
        assert regime in page.text_content("#unit-tags")
        assert page.is_visible("#ranking") == (row["status"] == "ok")
        assert page.text_content("#verdict") == row["verdict"]
        assert not illegible(page)
        assert page.is_visible("#chart-log") == (row["unit"] != "silent")
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
    assert "pauses" in page.text_content("#unit-flags")
    assert "no spikes" in page.locator("#units tbody tr").last.inner_text()


def test_a_click_on_a_point_shows_that_units_numbers_and_curves(page, results):
    place = page.evaluate("""() => {
      const group = [...byId("plane").querySelectorAll(".scatterlayer .trace")]
        .find((node) => node.__data__[0].trace.name === "refractory");
      const box = group.querySelector(".point").getBoundingClientRect();
      return [box.x + box.width / 2, box.y + box.height / 2];
    }""")
    page.mouse.move(*place)
    assert HOSTILE in page.text_content("#plane .hovertext")
    page.mouse.click(*place)
    settled(page, 1)

    ranked = results.fits[results.fits["unit"] == HOSTILE]["model"].tolist()
    assert page.locator("#ranking td:first-child").all_text_contents() == ranked
    page.locator("#ranking").get_by_text("gamma", exact=True).click()
    settled(page)
    fit = results.fit(HOSTILE, "gamma")
    cells = page.locator("#parameters tr", has_text="mean").inner_text().split("\t")
    value, error, unit = cells[1:4]
    assert float(value) == pytest.approx(fit.values["mean"], abs=0.06)
    assert (float(error.strip("± ")), unit) == (pytest.approx(fit.stderr["mean"], rel=0.05), "ms")

    bars, curve = map(traces(page, "#chart-linear").get, ("recorded", "gamma"))
    assert curve["y"] == pytest.approx(fit.pdf(np.array(curve["x"]) / 1e3), rel=0.01, abs=0.03)
    assert np.trapezoid(bars["y"], bars["x"]) / 1e3 == pytest.approx(1, abs=0.02)


def test_bursts_and_pauses_are_marked_among_the_spikes(page):
    click_row(page, 2)
    assert "bursting (spikes)" in page.text_content("#unit-tags")
    assert "Spikes a burst4.00" in page.text_content("#statistics")
    drawn = traces(page, "#chart-raster")
    assert drawn["burst"]["x"].count(None) == pytest.approx(120 / 4, abs=2)
    assert drawn["recorded"]["x"].count(None) == 120
    assert page.is_visible("#chart-spectrum .scatterlayer")
    click_row(page, 1)
    assert "burst" not in traces(page, "#chart-raster")


def test_simulated_spikes_stand_beside_the_recorded_with_the_check(page, results):
    for index, reproduces in ((1, "yes"), (2, "no")):
        click_row(page, index)
        unit = results.units.iloc[index]
        fit = results.fit(unit["unit"], unit["preferred_model"])
        assert page.locator("#units .chosen td").nth(5).inner_text() == reproduces
        alike = page.locator("#check td:last-child").all_text_contents()
        assert alike == ["yes" if ok else "no" for ok in fit.check()["ok"]]
        drawn = traces(page, "#chart-simulated")[fit.model]["x"].count(None)
        assert drawn == pytest.approx(120, rel=0.5)
        left, right = (
            page.locator(x).bounding_box() for x in ("#chart-raster", "#chart-simulated")
        )
        assert left["y"] == right["y"]


def test_the_address_keeps_the_unit_and_the_filter(page):
    click_row(page, 1)
    page.type("#search", "rate>10")
    page.click("#units td[title='../burster']")
    page.reload()
    settled(page, 2)
    assert (page.input_value("#search"), len(names(page))) == ("rate>10", 2)
    page.go_back()
    settled(page, 1)
    assert len(names(page)) == 2
    page.go_back()  # all the typing is one step
    page.wait_for_selector("#units td[title='sparse']")
    assert page.input_value("#search") == ""
    page.evaluate("location.hash = 'unit=sparse&filter=spa'")
    settled(page, 3)
    assert names(page) == ["sparse"]
    page.evaluate("location.hash = 'unit=gone'")
    page.wait_for_selector("#message:has-text('No unit is called')")


@pytest.mark.parametrize("text", ["rate>=10", "rate>10Hz", "Rate ≥ 10 Hz", "rate_hz>1e1 cv>0"])
def test_a_filter_is_read_as_people_write_it(page, text):
    page.fill("#search", text)
    assert set(names(page)) == {HOSTILE, "../burster"}
    assert not page.text_content("#message")


@pytest.mark.parametrize(
    ("text", "words"),
    [("rte>1", "no column"), ("rate>1ms", "not understood"), ("rate>999", "No unit matches")],
)
def test_a_filter_that_finds_nothing_says_why(page, text, words):
    page.fill("#search", text)
    assert words in page.text_content("#message")


def test_a_seventh_model_has_its_curve(page):
    click_row(page, 1)
    seventh = page.locator("#legend button").nth(6)
    seventh.click()
    settled(page)
    assert max(traces(page, "#chart-log")[seventh.text_content()]["y"]) > 0.1
    assert "two histograms only" in page.text_content("#lacking")


def test_the_arrow_keys_work_after_a_click_on_a_plot(page):
    page.click("#chart-raster")
    for key, index in (("ArrowDown", 1), ("ArrowDown", 2), ("ArrowUp", 1)):
        page.keyboard.press(key)
        settled(page, index)
        assert page.text_content("#unit-name") == names(page)[index]


def test_results_from_before_burst_kinds_still_show(browser, tmp_path, capsys):
    folder = Path(__file__).parents[1] / "released" / "format_1"
    old = spikefit.read_results(folder)
    print_results(old)
    assert "refractory" in capsys.readouterr().out
    with (tmp_path / "old.html").open("w", encoding="utf-8") as file:
        write_page(file, old.run, map(from_json, (folder / RECORDS).read_text().splitlines()))
    with opened(browser, tmp_path / "old.html") as page:
        assert "refractory" in page.text_content("#unit-tags")
        assert page.is_visible("#chart-log .scatterlayer")
        assert not page.is_visible("#chart-raster")


def saved(page, plot):
    with page.expect_download() as download:
        page.hover(plot)
        page.click(f"{plot} .save")
    return download.value.suggested_filename, Path(download.value.path()).read_text("utf-8")


def test_a_zoomed_plot_is_saved_as_it_is_shown(page, browser):
    resvg = pytest.importorskip("resvg_py")

    def ticks():
        return page.locator("#chart-hazard .xtick").all_text_contents()

    other_name = saved(page, "#chart-residuals")[0]
    click_row(page, 1)
    page.locator("#chart-hazard").scroll_into_view_if_needed()
    whole, box = ticks(), page.locator("#chart-hazard").bounding_box()
    page.mouse.move(box["x"] + 80, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 150, box["y"] + 110, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "byId('chart-hazard').layout.xaxis.range[1] < 0.9 * byId('chart-hazard').chart.x.range[1]"
    )
    assert ticks() != whole
    low, high = page.eval_on_selector("#chart-hazard", "holder => holder.layout.xaxis.range")
    root = ElementTree.fromstring(saved(page, "#chart-hazard")[1])
    assert {f"{HOSTILE}: Hazard", "recorded", "Hazard (Hz)"} <= set(root.itertext())
    shown = [float("".join(x.itertext())) for x in root.iterfind(".//*[@class='xtick']")]
    assert low <= min(shown) < max(shown) <= high

    name, svg = saved(page, "#chart-residuals")  # it has a band
    assert name != other_name == "pacemaker_Residuals.svg"
    assert not set(name) & set("<>/")
    viewer = browser.new_page(viewport={"width": 640, "height": 400})
    viewer.set_content(f'<body style="margin: 0">{svg}')
    pictures = viewer.screenshot(), bytes(resvg.svg_to_bytes(svg_string=svg))
    in_browser, in_resvg = (imread(io.BytesIO(x))[..., :3] for x in pictures)
    viewer.close()
    assert np.mean(np.abs(in_browser - in_resvg) > 0.3) < 0.02
    assert np.mean(in_resvg.max(axis=-1) < 0.2) < 0.005  # nothing is filled black


def test_the_table_sorts_and_filters(page, results):
    by_cv = results.units.dropna(subset="cv").sort_values("cv")["unit"].tolist()
    page.click("#units th >> text=CV")
    assert names(page) == [*by_cv, "silent"]
    page.click("#units th >> text=CV")
    assert names(page) == [*by_cv[::-1], "silent"]
    page.fill("#search", "rate > 10")
    assert set(names(page)) == {HOSTILE, "../burster"}
    page.select_option("#regime-filter", "bursting")
    assert names(page) == ["../burster"]
    settled(page)
    assert len(traces(page, "#plane")["bursting (spikes)"]["x"]) == 1
    assert "refractory" not in traces(page, "#plane")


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
