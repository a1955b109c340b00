"""Random trains, written in every text layout and dialect, come back exactly."""

import gzip
from itertools import accumulate, zip_longest

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spikefit import InputError
from spikefit.io import load
from spikefit.stats.intervals import intervals_of

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@st.composite
def train(draw):
    start = draw(st.integers(-10_000, 400_000_000))
    steps = draw(st.lists(st.integers(1, 9000), min_size=3, max_size=15))
    return [(start + tick + 0.5) / 1e4 for tick in accumulate(steps)]


several_trains = st.lists(train(), min_size=2, max_size=5)
styles = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", "\t.", ";.", ";,", "\t,", " ."]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "above": st.sampled_from([[], ["# Zellen aus München"], ["Recording 12 of May", ""]]),
        "below": st.sampled_from([[], [""], ["", "", ""]]),
        "padding": st.sampled_from(["", "NaN", "NA"]),
        "gzipped": st.booleans(),
    }
)


def saved(path, rows, style):
    separator, decimal = style["marks"]
    padding = style["padding"] or ("nan" if separator == " " else "")

    def cell(value):
        if isinstance(value, float):
            return repr(value).replace(".", decimal)
        return padding if value is None else str(value)

    lines = [*style["above"], *(separator.join(map(cell, row)) for row in rows), *style["below"]]
    data = style["newline"].join(lines).encode(style["encoding"])
    path.write_bytes(gzip.compress(data) if style["gzipped"] else data)
    return path


def pairs(trains):
    return sorted((time, n + 1) for n, times in enumerate(trains) for time in times)


def names(trains):
    return [f"u{n + 1}" for n in range(len(trains))]


LAYOUTS = {
    "named columns": lambda ts: [names(ts), *zip_longest(*ts)],
    "named rows": lambda ts: [[name, *times] for name, times in zip(names(ts), ts, strict=True)],
    "unit and time": lambda ts: [["Unit", "Time"], *[[u, t] for t, u in pairs(ts)]],
    "time and unit": lambda ts: [["time_s", "cluster_id"], *pairs(ts)],
    "bare unit and time": lambda ts: [[u, t] for t, u in pairs(ts)],
    "bare time and name": lambda ts: [[t, f"u{u}"] for t, u in pairs(ts)],
    "indexed": lambda ts: [["index", "t", "unit"], *[[n, *p] for n, p in enumerate(pairs(ts))]],
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "spikes.dat"


def times_in(path, **options):
    return [train.magnitude.tolist() for train in load(path, **options)]


@pytest.mark.parametrize("layout", LAYOUTS)
@seeded
@given(trains=several_trains, style=styles)
def test_layouts_that_show_themselves(path, layout, trains, style):
    assert times_in(saved(path, LAYOUTS[layout](trains), style)) == trains


@pytest.mark.parametrize("layout", ["rows", "columns"])
@seeded
@given(trains=several_trains, style=styles)
def test_bare_numbers_are_read_rightly_or_refused(path, layout, trains, style):
    saved(path, trains if layout == "rows" else zip_longest(*trains), style)
    assert times_in(path, layout=layout) == trains
    try:
        outcome = times_in(path)
    except InputError as error:
        outcome = str(error)
    assert outcome == trains or "--layout" in outcome


@seeded
@given(times=train(), style=styles)
def test_one_time_a_line(path, times, style):
    assert times_in(saved(path, [["Time (s)"], *zip(times)], style)) == [times]
    assert times_in(saved(path, zip(times), style), layout="time") == [times]


@seeded
@given(trains=several_trains, style=styles)
def test_no_interval_spans_two_trials(path, trains, style):
    rows = [["unit", "trial", "time"], *[[7, trial, time] for time, trial in pairs(trains)]]
    (found,) = load(saved(path, rows, style))
    within = np.concatenate([np.diff(times) for times in trains])
    assert np.sort(intervals_of(found).lengths) == pytest.approx(np.sort(within), abs=1e-9)


@seeded
@given(trains=several_trains, style=styles)
def test_one_file_a_unit(tmp_path_factory, trains, style):
    folder = tmp_path_factory.mktemp("units")
    for name, times in zip(names(trains), trains, strict=True):
        saved(folder / f"{name}.txt", [["time"], *zip(times)], style)
    assert times_in(folder) == trains
