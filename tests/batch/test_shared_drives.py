"""A stimulus travels once, and each unit still gets its own."""

import os
from contextlib import ExitStack

import pytest

from counted_stimulus import Counted
from spikefit.batch import scheduling
from spikefit.batch.drive import Drive
from spikefit.batch.job import UnitData


@pytest.mark.parametrize("on_dask", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_stimulus_is_not_sent_with_every_unit(tmp_path, on_dask):
    class Echo:
        def prepare(self):
            pass

        def analyse(self, units):
            return [x.drive and x.drive.stimulus.log.name for x in units]

    drives = {name: Drive(Counted(tmp_path / name)) for name in "ab"} | {None: None}
    names = ["a"] * 20 + [None] + ["b"] * 20
    tasks = [(i, [UnitData({}, None, drives[name])]) for i, name in enumerate(names)]
    with ExitStack() as stack:
        resources = scheduling.Resources(jobs=1)
        if on_dask:
            cluster = pytest.importorskip("distributed").LocalCluster(
                n_workers=1, threads_per_worker=1, processes=True,
                host="127.0.0.1", protocol="tcp://", dashboard_address=None,
            )  # fmt: skip
            address = stack.enter_context(cluster).scheduler_address
            executor = stack.enter_context(scheduling.cluster(address))
            resources = scheduling.Resources(executor=executor)
        found = dict(scheduling.outcomes(Echo(), tasks, len(tasks), resources))
    assert found == {i: [name] for i, name in enumerate(names)}
    for name in "ab":
        senders = (tmp_path / name).read_text().split()
        assert senders.count(str(os.getpid())) == 1
        assert len(senders) <= 1 + 4 * on_dask  # dask's worker passes it on, in an order of its own
