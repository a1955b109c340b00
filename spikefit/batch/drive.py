"""What drove a run's units, from the user's files or objects."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.arrays import seconds
from spikefit.errors import InputError, notes
from spikefit.fitting.inputs.alignment import checked_lags
from spikefit.fitting.inputs.given import Sampled, signals_of
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.io.failures import located, reading
from spikefit.io.reading_options import Request

DRIVEN_MODELS = "lif,lif:adapting"


@dataclass(frozen=True, eq=False)
class Drive:
    """The first three are as `spikefit.fit` takes them."""

    stimulus: Any = None
    events: Any = None
    lags: Any = None
    files: dict[str, str] = field(default_factory=dict)  # as given, by option
    paths: list[Path] = field(default_factory=list)

    def digest(self, train: Any) -> bytes:
        digest = hashlib.sha256()
        for repeat in signals_of(self.stimulus, self.events, len(repeats_of(train))):
            for name, x in repeat.items():
                timing = (x.start, x.period, x.unit) if isinstance(x, Sampled) else x.size
                digest.update(repr((name, timing)).encode())
                digest.update((x.values if isinstance(x, Sampled) else x).tobytes())
        return digest.digest()


def options_of(drives: Sequence[Drive]) -> dict[str, Any]:
    """For the run's record. A run's drives differ at most in their files."""
    found: dict[str, Any] = {
        name: ", ".join(x.files.get(name, "an object in memory") for x in drives)
        for name in ("stimulus", "events")
        if getattr(drives[0], name) is not None
    }
    if isinstance(lags := drives[0].lags, Mapping):
        found["lags"] = {name: None if x is None else seconds(x) for name, x in lags.items()}
    elif lags is not None:
        found["lags"] = seconds(lags)
    return found


def is_driven(
    stimulus: Any = None,
    events: Any = None,
    lags: Any = None,
    stimulus_rate: float | None = None,
    **reading: Any,
) -> bool:
    if stimulus_rate is not None and not _is_path(stimulus):
        raise InputError("--stimulus-rate needs --stimulus, a file. Give both, or neither.")
    if lags is not None and stimulus is None and events is None:
        raise InputError("--lags needs --stimulus or --events. Give one, or leave it out.")
    return stimulus is not None or events is not None


def drive_of(
    trains: Sequence[Any],
    stimulus: Any = None,
    events: Any = None,
    lags: Any = None,
    stimulus_rate: float | None = None,
    **options: Any,
) -> Drive:
    """What would fail for every unit, or does not cover the recording, is refused at once."""
    from spikefit.io.drive.event_times import read_events
    from spikefit.io.drive.named_arrays import Source, Spikes
    from spikefit.io.drive.stimulus import read_stimulus

    spiking = [train for train in trains if len(train) > 1]
    if not spiking:
        raise InputError("No unit has two spikes, so there is nothing to fit.")
    telling = [repeats_of(train) for train in _telling(spiking)]
    ends = np.abs(np.concatenate([x.spikes for repeats in telling for x in repeats]))
    restarting = [x.annotations for x in spiking if "trial_clocks" in x.annotations]
    named = {tuple(map(str, x["trial_names"])) for x in restarting if "trial_names" in x}
    spikes = Spikes(max(map(len, telling)), float(ends.max(initial=0)), named)
    files, paths = {}, []

    def loaded(option: str, given: Any, read: Callable[[Source, Request], Any]) -> Any:
        if not _is_path(given):
            return given
        source, request = Source.of(given), Request()
        try:
            with located(f"--{option} {given}"), reading(f"a file of {option}"):
                found = read(source, request)
        except InputError as error:  # the readers of tables are those of spikes
            raise InputError(str(error).replace("spike time", "time")) from error
        for note in request.notes:
            notes.warning("%s: %s", given, note.partition(" If ")[0])  # without load's options
        files[option] = os.fspath(given)
        paths.append(source.path)
        return found

    stimulus = loaded(
        "stimulus", stimulus, lambda x, asked: read_stimulus(x, stimulus_rate, spikes, asked)
    )
    events = loaded("events", events, lambda x, asked: read_events(x, spikes, asked))
    checked_lags([recording_of(repeats, stimulus, events) for repeats in telling], lags)
    return Drive(stimulus, events, lags, files, paths)


def _telling(trains: list[Any]) -> list[Any]:
    """Of each condition, the trains with the first spike, the last spike and the most spikes."""
    found = {}
    for condition in dict.fromkeys(train.annotations.get("condition") for train in trains):
        own = [train for train in trains if train.annotations.get("condition") == condition]
        for key in (lambda x: -seconds(x)[0], lambda x: seconds(x)[-1], len):
            train = max(own, key=key)
            found[id(train)] = train
    return list(found.values())


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)
