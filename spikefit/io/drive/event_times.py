"""An events file as times in seconds: for each kind, one array a trial or one for them all."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.drive.named_arrays import (
    Source,
    Spikes,
    Variables,
    in_seconds,
    require_trials,
    variables_of,
)
from spikefit.io.failures import listed
from spikefit.io.formats import nwb_series
from spikefit.io.layouts.columns import Column
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Array

_KIND = frozenset(["event", "kind", "type", "label", "code", "name", "condition", "trial"])
_UNTITLED = names.TIME_WORDS | {*names.PER_SECOND, "event", "arr"}
_MOST_KINDS = 8  # each adds two dozen weights to the fit


def read_events(source: Source, spikes: Spikes, request: Request) -> dict[str, list[Floats]]:
    is_nwb = source.format == "hdf5"
    found = _of_nwb(source) if is_nwb else variables_of(source, request)
    labels = _labels(found, source)
    known = [name for name in found.arrays if not labels or found.columns[name] is not labels]
    timed = [x for x in known if names.mentions(x, names.STARTS)]
    timed = timed or [x for x in known if names.mentions(x, names.TIME_WORDS)]
    timed = [x for x in timed if not names.mentions(x, names.SPIKE_WORDS)]
    chosen = source.chosen(known, known if len(known) == 1 else timed * (not is_nwb), "event times")
    rows, kinds = found.rows_by_trial(spikes, request), {}
    for name in chosen:
        clock = SECONDS if is_nwb else found.clock(name)
        trials = [in_seconds(_vector(name, x), clock, name, spikes) for x in found[name]]
        if clock is None:
            request.note("Took the times as seconds; a name such as time_ms says otherwise.")
        title = _title(name) if len(chosen) == 1 else name
        if not found.columns:
            kinds[title] = trials
            continue
        (times,) = trials
        # Columns of unlike length end in blanks, and a blank in a trial says that it had no event.
        if rows is None and (blank := np.isnan(times[:-1]) & ~np.isnan(times[1:])).any():
            place = found.columns[name].place(int(blank.argmax()))
            request.note(f"{place} has no time. Such rows were left out.")
        for kind, own in _rows_by_kind(labels, ~np.isnan(times)).items():
            key = f"{kind} {title}".strip() if len(chosen) > 1 else kind or title
            kinds[key] = [times[own]] if rows is None else [times[own & x] for x in rows]
    if len(kinds) > _MOST_KINDS:
        raise InputError(
            f"It has {len(kinds)} kinds of event ({listed(kinds, 4)}), and a fit takes up to "
            f"{_MOST_KINDS}. Keep fewer, or remove the column that tells them apart."
        )
    if not kinds:
        raise InputError("It holds no event times. Check that it is the right file.")
    return {kind: _on_the_spikes_clock(trials, spikes) for kind, trials in kinds.items()}


def _of_nwb(source: Source) -> Variables:
    """The columns of tables such as trials, and the timestamps of any series."""
    with nwb_series.opened(source.path) as known:
        stamps = {name: series.timestamps() for name, series in known.items()}
    arrays = nwb_series.interval_columns(source.path) | stamps
    return Variables({name: [x] for name, x in arrays.items() if x is not None})


def _labels(found: Variables, source: Source) -> Column | None:
    """The column that says which kind each row is: by its name, or as the only one of words."""
    others = [x for name, x in found.columns.items() if name not in source.wanted]
    others = [x for x in others if not names.means(x.name, names.TRIAL_WORDS)]
    named = [x for x in others if names.means(x.name, _KIND) and x.can_be_key]
    words = [x for x in others if not x.is_numeric]
    if len(found.columns) < 2:
        return None
    if len(choices := named or words) > 1:
        raise InputError(
            f"It is unclear which of {listed(x.title for x in choices)} has the kind of event. "
            "Head that one alone event, or remove the others."
        )
    return (
        choices[0] if choices and not names.mentions(choices[0].name, names.REMARK_WORDS) else None
    )


def _rows_by_kind(labels: Column | None, timed: Array) -> dict[str, Array]:
    if labels is None:
        return {"": timed}
    codes = np.full(timed.size, -1)
    codes[timed], kinds = labels.rows(timed).codes()
    if pair := names.spelt_two_ways(kinds):
        raise InputError(
            f"The events {pair[0]!r} and {pair[1]!r} look like one kind. Spell them alike, or "
            "rename one."
        )
    prefix = f"{labels.name} " * labels.is_numeric
    return {prefix + kind: codes == k for k, kind in enumerate(kinds)}


def _vector(name: str, values: Array) -> Array:
    if values.ndim > 1 and values.size:
        raise InputError(f"{name} has shape {values.shape}. Save each kind of event as a vector.")
    return values.ravel()


def _title(name: str) -> str:
    own = {word for word in names.words(name) if not word.isdigit()}
    return "events" if own <= _UNTITLED else names.without_clock(name)


def _on_the_spikes_clock(trials: list[Floats], spikes: Spikes) -> list[Floats]:
    """Trials that follow each other on one running clock are pooled, if the spikes' is so too."""
    trials = [x[~np.isnan(x)] for x in trials]
    spans = np.array([[x.min(), x.max()] for x in trials if x.size]).ravel()
    if spikes.n_trials == 1 and (np.diff(spans)[1::2] > 0).all():
        return [np.concatenate(trials)]
    require_trials(len(trials), spikes)
    return trials
