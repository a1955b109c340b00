"""Klusta's .kwik files."""

from typing import Any

from spikefit.errors import InputError
from spikefit.io.formats.hdf5_access import children, read_dataset
from spikefit.io.unit import Clock, Unit, split_by_id

_LABELS = {0: "noise", 1: "mua", 2: "good", 3: "unsorted"}


def read_units(file: Any) -> list[Unit]:
    rate = file["recordings/0"].attrs.get("sample_rate") if "recordings/0" in file else None
    clock = Clock(float(rate) if rate else None, "samples")
    units = []
    for shank, group in children(file["channel_groups"]):
        spikes = group["spikes"]
        if "recording" in spikes and read_dataset(spikes["recording"]).any():
            raise InputError("It joins several recordings. Export each one as Klusters files.")
        times, clusters = (read_dataset(spikes[key]) for key in ("time_samples", "clusters/main"))
        for unit in split_by_id(times, clusters, clock):
            if (cluster := group.get(f"clusters/main/{unit.name}")) is not None:
                unit.label = _LABELS.get(int(cluster.attrs.get("cluster_group", 3)))
            unit.name = f"{shank}_{unit.name}"
            units.append(unit)
    return units
