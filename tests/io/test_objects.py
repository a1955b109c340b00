import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

from spikefit import InputError
from spikefit.io import load
from spikefit.stats.intervals import intervals_of


def train(times, stop=1.0, start=0.0, **more):
    return neo.SpikeTrain(times, stop, "s", t_start=start, **more)


def block(*segments):
    whole = neo.Block()
    for trains in segments:
        whole.segments.append(neo.Segment())
        whole.segments[-1].spiketrains.extend(trains)
    return whole


@pytest.mark.parametrize(
    ("source", "units"),
    [
        ([3, 1, 2], {"0": [1, 2, 3]}),
        (np.array([1000, 2000]) * pq.ms, {"0": [1, 2]}),
        ([1000 * pq.ms, 2 * pq.s], {"0": [1, 2]}),
        (np.array([1000, 2000], dtype="m8[ms]"), {"0": [1, 2]}),
        (np.ma.masked_equal([1, 2, -1], -1), {"0": [1, 2]}),
        (pd.Series([1.0, 2.0], name="a"), {"a": [1, 2]}),
        ([[1, 2], [], np.array([3.0])], {"0": [1, 2], "1": [], "2": [3]}),
        ({"a": [1, 2], 7: []}, {"a": [1, 2], "7": []}),
        ({"cell": {"ctl": [1], "drug": [2]}}, {"cell.ctl": [1], "cell.drug": [2]}),
        ({"times": [1.0, 2, 3], "clusters": [5, 6, 5]}, {"5": [1, 3], "6": [2]}),
        (pd.DataFrame({"a": [1, 2], "b": [3, np.nan]}), {"a": [1, 2], "b": [3]}),
        (pd.DataFrame({"unit": ["x", "x"], "time_ms": [1, 2]}), {"x": [0.001, 0.002]}),
        (pd.DataFrame({"unit": [4, 4], "t": [1, 2]}).set_index("unit"), {"4": [1, 2]}),
        (pd.DataFrame({"spike_times": [[1, 2], [3]]}, index=[8, 9]), {"8": [1, 2], "9": [3]}),
        (np.empty(0), {"0": []}),
        ([], {}),
    ],
)
def test_objects(source, units, read):
    assert read(source) == units


def test_a_train_keeps_what_it_carries_and_is_not_modified(notes):
    given = neo.SpikeTrain([300, 100], 900, "ms", name="x", file_origin="f", label="noise", area=1)
    (found,) = load(given)
    assert (found.name, found.file_origin, float(found.t_stop)) == ("x", "f", 0.9)
    assert found.annotations == {"label": "noise", "area": 1, "metadata": {"area": 1}}
    assert not notes()
    load(given, max_gap=1)
    assert given.magnitude.tolist() == [300, 100]
    assert "windows" not in given.annotations


def test_loading_twice_changes_nothing():
    (once,) = load([0.1, 0.1, 0.2, 5.0], max_gap=1)
    (twice,) = load([once])
    assert twice.magnitude.tolist() == once.magnitude.tolist()
    assert twice.annotations["windows"].tolist() == once.annotations["windows"].tolist()
    assert not np.shares_memory(once, twice)


def test_names_are_made_unique(read):
    assert list(read([train([], name=n) for n in ("a", "a", "a (2)")])) == ["a", "a (3)", "a (2)"]


def test_segments_are_matched_by_name_and_laid_end_to_end():
    a, b = load(
        block(
            [train([0.25, 1.0], name="a"), train([0.5], name="b")],
            [train([], name="b"), train([0.0, 0.5], name="a")],
        )
    )
    assert intervals_of(a).lengths.tolist() == [0.75, 0.5]
    assert intervals_of(a).censored.tolist() == [0.5]
    assert (b.size, len(b.annotations["windows"])) == (1, 2)


def test_a_spike_on_the_border_stays_in_its_segment():
    (found,) = load(block([train([0.5, 1.0])], [train([1.25, 1.5], 2.0, 1.0)]))
    assert intervals_of(found).lengths == pytest.approx([0.5, 0.25])


def test_groups_say_which_trains_are_one_unit():
    trains = [train([0.1]), train([0.2, 0.3]), train([0.4, 0.5]), train([0.6])]
    whole = block(trains[:2], trains[2:])
    whole.groups.extend([neo.Group(trains[::3], name="x"), neo.Group(trains[1:3], name="y")])
    assert {found.name: found.size for found in load(whole)} == {"x": 2, "y": 4}


def test_unmatched_segments_are_refused():
    with pytest.raises(InputError, match="different numbers of trains"):
        load(block([train([0.1])], [train([0.1]), train([0.2])]))


@pytest.mark.parametrize(("start", "reported"), [(0, False), (36_000, True)])
def test_float32_is_reported_when_it_matters(start, reported, notes):
    load((start + 0.0131 * np.arange(50)).astype(np.float32))
    assert ("float32" in notes()) == reported


@pytest.mark.parametrize(
    "source",
    [
        None,
        0.5,
        ["a.txt", "b.txt"],
        [1, 2] * pq.mV,
        np.array([True, False]),
        np.ones((2, 2, 2)),
        [1.0, np.inf],
        {"time": [1, 2], "unit": [1]},
    ],
)
def test_other_things_are_refused(source):
    with pytest.raises(InputError):
        load(source)
