"""What the name of a column or variable says about its content."""

import re
from collections.abc import Iterable
from functools import lru_cache

from spikefit.io.unit import SAMPLES, Clock


def vocabulary(text: str) -> frozenset[str]:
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
SAMPLE_WORDS = vocabulary("sample samples tick ticks frame frames")
CLOCK_WORDS = SAMPLE_WORDS | {*PER_SECOND, "hh", "mm", "ss"}
SPIKE_WORDS = vocabulary(
    "spike spikes spk spks spiketime spiketimes spktimes spiketrain spiketrains sptimes"
)
TIME_WORDS = vocabulary("time times t ts st timestamp timestamps stamp stamps spiketime spiketimes")
INTERVAL_WORDS = vocabulary("isi isis iei interval intervals interspike")
CELL_WORDS = vocabulary(
    "unit units cluster clusters clu neuron neurons cell cells sender senders gid uid i "
    "unitid clusterid cluid neuronid cellid sortcode node nodes"
)
# Cells are often numbered afresh on each of these.
SITE_WORDS = vocabulary(
    "channel channels chan ch electrode electrodes tetrode shank probe well "
    "animal subject mouse rat session recording file population area region hemisphere"
)
TRIAL_WORDS = vocabulary(
    "trial trials trialid sweep sweeps repeat repetition rep epoch segment block window "
    "trace episode presentation run"
)
LABEL_WORDS = vocabulary("label labels quality kslabel group")
MEASURE_WORDS = vocabulary(
    "amp amps amplitude amplitudes waveform waveforms wf depth depths width widths voltage "
    "lfp pc pos position positions count counts rate rates snr feature features templates "
    "bin bins binedges edge edges psth hist histogram freq frequency"
)
EVENT_WORDS = vocabulary(
    "stim stimulus stimuli onset onsets offset offsets start stop end trigger triggers ttl "
    "reward rewards lick licks cue event events range timerange duration "
    "keyboard kbd digmark textmark marker markers strobe strobed sync laser pulse pulses"
)
KIND_WORDS = vocabulary(
    "event kind type label code name condition trial annotation marker stimulus stim port"
)
REMARK_WORDS = vocabulary("remark remarks note notes comment comments")
CONTROL_WORDS = vocabulary("control ctl ctrl baseline spont spontaneous pre before sham")
STARTS = vocabulary("start starts begin onset from")
STOPS = vocabulary("stop stops end ends offset to finish")
FILES = vocabulary("file files filename path")
_HEADS = STARTS | STOPS | TIME_WORDS | CLOCK_WORDS | CELL_WORDS | SITE_WORDS | TRIAL_WORDS | FILES
_HEADS |= LABEL_WORDS | vocabulary(
    "condition state treatment duration event kind type line genotype"
)
QUALITIES = vocabulary("good mua noise unsorted sua single multi bad")
_ALSO_OTHER_WORDS = vocabulary("us ns h min s second")
_FILLERS = vocabulary("id ids no nr num number index idx name names in of spike spikes")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def mentions(name: str, known: frozenset[str]) -> bool:
    return not known.isdisjoint(words(name))


def means(name: str, known: frozenset[str]) -> bool:
    """Whether the name is these words alone: "Unit ID" is a unit column, "unit 3" is not."""
    core = set(words(name)) - _FILLERS
    return bool(core) and core <= known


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


def count_heads(row: Iterable[str]) -> int:
    """How many of these cells are the usual heads of a table's columns."""
    return sum(means(cell, _HEADS) for cell in row)


def matching(wanted: str, known: Iterable[str]) -> list[str]:
    """The names that a user may mean: in full, or else by their end, in any case, with no unit."""
    if wanted in (known := list(known)):
        return [wanted]
    plain = wanted.strip().strip("/").replace("/", ".").casefold()
    forms = {x: (x.casefold(), re.sub(r"\s*[(\[].*", "", x).casefold()) for x in known}
    whole = [x for x in known if plain in forms[x]]
    return whole or [x for x in known if forms[x][0].endswith(f".{plain}")]


def time_clock(name: str) -> Clock | None:
    """The clock in the name of what is known to hold times, such as "start_ms" or "cue sample"."""
    *rest, last = [x for x in words(name.rpartition(".")[2]) if x not in _FILLERS] or [""]
    if stated := stated_clock(name):
        return stated
    if last == "us" and "US" in name and not name.isupper():  # the unconditioned stimulus
        return None
    if not SAMPLE_WORDS.isdisjoint(rest[:1]) and TIME_WORDS.isdisjoint([*rest, last]):
        return SAMPLES if last in STARTS | STOPS else None
    is_a_length = bool(rest) and rest[-1].isdigit() and not re.search(r"[a-z]\d_[a-z]+$", name)
    return clock_named(last) if rest and not is_a_length else None  # as in "flash_100ms"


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
