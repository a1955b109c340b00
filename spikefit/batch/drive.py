"""What drove a run's units, from the user's files or objects."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.arrays import seconds
from spikefit.errors import InputError
from spikefit.fitting.inputs.alignment import checked_lags, show_spans
from spikefit.fitting.inputs.given import Sampled, signals_of
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.io import input_files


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
    for name, value in {"stimulus_rate": stimulus_rate, **reading}.items():
        option, file = ("events", events) if name.startswith("event") else ("stimulus", stimulus)
        if value is not None and not _is_path(file):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} needs --{option}, a file. Give both, or neither.")
    if lags is not None and stimulus is None and events is None:
        raise InputError("--lags needs --stimulus or --events. Give one, or leave it out.")
    return stimulus is not None or events is not None


def drive_of(
    trains: Sequence[Any],
    stimulus: Any = None,
    events: Any = None,
    lags: Any = None,
    stimulus_rate: float | None = None,
    stimulus_start: float | None = None,
    **of_events: Any,
) -> Drive:
    """What would fail for every unit, or does not cover the recording, is refused at once.

    The further keywords are those of `load_events`, each with `event_` in front.
    """
    from spikefit.io.drive.files import events_in, stimulus_in
    from spikefit.io.drive.named_arrays import Spikes
    from spikefit.io.user_table import Source

    spiking = [train for train in trains if len(train) > 1]
    if not spiking:
        raise InputError("No unit has two spikes, so there is nothing to fit.")
    telling = [repeats_of(train) for train in _telling(spiking)]
    times = np.concatenate([x.spikes for repeats in telling for x in repeats])
    restarting = [x.annotations for x in spiking if "trial_clocks" in x.annotations]
    named = frozenset(tuple(map(str, x["trial_names"])) for x in restarting if "trial_names" in x)
    spikes = Spikes(max(map(len, telling)), times.min(initial=0), abs(times).max(initial=0), named)
    given = {"stimulus": stimulus, "events": events}
    files = {option: os.fspath(x) for option, x in given.items() if _is_path(x)}
    if "stimulus" in files:
        stimulus = stimulus_in(stimulus, spikes, stimulus_rate, stimulus_start)
    if "events" in files or (hasattr(events, "iloc") and events.ndim == 2):
        events = events_in(events, spikes, **{k[len("event_") :]: x for k, x in of_events.items()})
    recordings = [recording_of(repeats, stimulus, events) for repeats in telling]
    show_spans(recordings)
    checked_lags(recordings, lags)
    paths = [Source.of(x).path for x in files.values()]
    paths = [file for path in paths for file in (input_files(path) if path.is_dir() else [path])]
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
