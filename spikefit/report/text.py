"""Text as it is shown: names from a user's files stay text, and a regime has its kind."""

from collections.abc import Mapping, Sequence
from typing import Any

_MEASURES = {
    "rate_hz": "rate (Hz)",
    "mean_rate_hz": "mean rate (Hz)",
    "cv": "CV",
    "lv": "LV",
    "bursting": "share of bursting units",
    "burst_spike_share": "share of spikes in bursts",
    "bursts_per_minute": "bursts a minute",
    "pauses_per_minute": "pauses a minute",
    "rhythm_strength": "strength of rhythm",
    "pause_time_share": "share of time in pauses",
    "rhythmic": "share of rhythmic units",
    "rhythm_hz": "rhythm (Hz)",
    "time_in_silences": "time in silences",
    "fano_0.1_s": "Fano factor, 0.1 s",
    "fano_1_s": "Fano factor, 1 s",
    "followers_2_to_20_ms": "followers, 2–20 ms",
    "followers_20_to_300_ms": "followers, 20–300 ms",
    "followers_0.3_to_1_s": "followers, 0.3–1 s",
    "interval_ks": "KS distance",
    "mu_common": "common mu (mV)",
    "sigma_common": "common sigma (mV)",
}


def regime_label(row: Mapping[Any, Any]) -> str:
    """Older results have no kind, and a table read from CSV has NaN for an empty one."""
    kind = row.get("burst_kind")
    return f"{row['regime']} ({kind})" if kind and isinstance(kind, str) else str(row["regime"])


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey and a font cannot draw."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def for_matplotlib(text: object) -> str:
    return printable(text).replace("$", r"\$")


def in_words(items: Sequence[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def measure_title(name: str) -> str:
    """A column's name, for a table or an axis."""
    words = _MEASURES.get(name)
    return words[0].upper() + words[1:] if words else name.replace("_", " ")
