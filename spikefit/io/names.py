"""What the name of a column or variable says about its content."""

import re
from collections.abc import Iterable
from functools import lru_cache

from spikefit.io.unit import SAMPLES, Clock


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


PER_SECOND = {
    spelling: per_second
    for spellings, per_second in {
        "s sec secs second seconds": 1.0,
        "ms msec msecs millisec millisecond milliseconds": 1e3,
        "us µs μs usec µsec μsec microsec microsecond microseconds": 1e6,
        "ns nsec nanosecond nanoseconds": 1e9,
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours": 1 / 3600,
        "days": 1 / 86400,
    }.items()
    for spelling in spellings.split()
}
UNIT_SUFFIX = r" ?((?:[mµμun]?s(?:ecs?)?|(?:milli)?seconds?))"  # after a number
SAMPLE_WORDS = _set("sample samples tick ticks frame frames")
SPIKE_WORDS = _set(
    "spike spikes spk spks spiketime spiketimes spktimes spiketrain spiketrains sptimes"
)
TIME_WORDS = _set("time times t ts st timestamp timestamps stamp stamps spiketime spiketimes")
INTERVAL_WORDS = _set("isi isis iei interval intervals interspike")
CELL_WORDS = _set(
    "unit units cluster clusters clu neuron neurons cell cells sender senders gid uid i "
    "unitid clusterid cluid neuronid cellid sortcode node nodes"
)
# Cells are often numbered afresh on each of these.
SITE_WORDS = _set(
    "channel channels chan ch electrode electrodes tetrode shank probe well "
    "animal subject mouse rat session recording file population area region hemisphere"
)
TRIAL_WORDS = _set(
    "trial trials trialid sweep sweeps repeat repetition rep epoch segment block window "
    "trace episode presentation run"
)
LABEL_WORDS = _set("label labels quality kslabel group")
MEASURE_WORDS = _set(
    "amp amps amplitude amplitudes waveform waveforms wf depth depths width widths voltage "
    "lfp pc pos position positions count counts rate rates snr feature features templates "
    "bin bins binedges edge edges psth hist histogram freq frequency"
)
EVENT_WORDS = _set(
    "stim stimulus stimuli onset onsets offset offsets start stop end trigger triggers ttl "
    "reward rewards lick licks cue event events range timerange duration "
    "keyboard kbd digmark textmark marker markers strobe strobed sync laser pulse pulses"
)
REMARK_WORDS = _set("remark remarks note notes comment comments")
CONTROL_WORDS = _set("control ctl ctrl baseline spont spontaneous pre before sham")
STARTS = _set("start starts begin onset from")
STOPS = _set("stop stops end ends offset to")
QUALITIES = _set("good mua noise unsorted sua single multi bad")
_ALSO_OTHER_WORDS = _set("us ns h min s second")
_FILLERS = _set("id ids no nr num number index idx name names in of spike spikes")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def means(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether the name is these words alone: "Unit ID" is a unit column, "unit 3" is not."""
    core = set(words(name)) - _FILLERS
    return bool(core) and core <= vocabulary


def stated_clock(name: str) -> Clock | None:
    """The clock in "Time (ms)", "unit 3 [s]", "time_s" or "spike_samples"."""
    if bracketed := re.search(r"[(\[]\s*(?:in )?([^\W\d_]+)\.?\s*[)\]]", name):
        return clock_named(bracketed[1])
    *rest, last = words(name) or ("",)
    if rest and rest[-1].isdigit():  # "Time (0.1 ms)" is not in ms
        return None
    # Elsewhere a last word such as "US" or "ms" may be a stimulus or a brain area.
    about_time = not (TIME_WORDS | INTERVAL_WORDS).isdisjoint(rest)
    about_spikes = set(rest) <= SPIKE_WORDS and last not in _ALSO_OTHER_WORDS
    if about_time or about_spikes:
        return clock_named(last)
    return SAMPLES if means(name, SAMPLE_WORDS) else None


def clock_named(word: str) -> Clock | None:
    word = word.strip().lower()
    if word in PER_SECOND:
        return Clock(PER_SECOND[word], "header")
    return SAMPLES if word in SAMPLE_WORDS else None


def without_clock(name: str) -> str:
    bare = re.sub(r"\s*[(\[][^)\]]*[)\]]", "", name) if stated_clock(name) else name
    return bare or name


def is_time(name: str) -> bool:
    """Whether the name means spike times and nothing more."""
    core = set(words(name)) - {"in", "of"}
    if stated_clock(name):
        core -= {*PER_SECOND, *SAMPLE_WORDS, *_FILLERS}
        return core <= TIME_WORDS | SPIKE_WORDS
    return bool(core) and core != {"spike"} and core <= TIME_WORDS | SPIKE_WORDS


def is_interval(name: str) -> bool:
    return means(name, INTERVAL_WORDS | {*PER_SECOND, "inter"}) and mentions(name, INTERVAL_WORDS)


def about_intervals(name: str) -> bool:
    """Whether the name is that of intervals, such as "ISI cell 1 (ms)"."""
    return mentions(name, INTERVAL_WORDS)


def is_other_series(name: str) -> bool:
    """Whether a would-be unit is named like a stimulus or bin edges, and nothing more."""
    own = re.split(r"[/.]", without_clock(name))[-1]
    core = {word for word in words(own) if not word.isdigit()} - _FILLERS
    kinds = EVENT_WORDS | MEASURE_WORDS
    plain = core <= kinds | TIME_WORDS | {*PER_SECOND, "ch", "channel", "on", "off", "centers"}
    return plain and not core.isdisjoint(kinds) and not mentions(name, CELL_WORDS | SPIKE_WORDS)


def is_trial(name: str) -> bool:
    """Whether the name is that of trials or of one, such as "Sweep 3". A "trace" may be a cell."""
    own = {word for word in words(without_clock(name)) if not word.isdigit()}
    return len(own) == 1 and own <= {"trial", "trials", "sweep", "sweeps"}


def is_cell(name: str) -> bool:
    return means(name, CELL_WORDS) or words(name) in (("id",), ("ids",), ("name",))


def is_key(name: str) -> bool:
    """Whether a column of this name says which unit or trial a spike belongs to."""
    return is_cell(name) or means(name, SITE_WORDS) or means(name, TRIAL_WORDS)


def spelt_two_ways(texts: Iterable[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, spaces or a closing full stop."""
    seen: dict[str, str] = {}
    for text in texts:
        if (first := seen.setdefault(" ".join(text.casefold().rstrip(".").split()), text)) != text:
            return first, text
    return None


def natural_key(name: str) -> list[tuple[int, str]]:
    """Sorts "u2" before "u10"."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [(int(part), "") if odd % 2 else (-1, part) for odd, part in enumerate(parts)]
