"""The layout of a table of units: what their files say of them, and the order of the columns."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any

Row = dict[str, Any]
# These answer most questions. The rest follow in the order in which they are computed.
_LEADING = (
    *("unit", "cell", "condition", "group", "sample", "label", "n_spikes", "mean_rate_hz", "cv"),
    *("regime", "burst_spike_share", "rhythm_hz", "rhythm_p", "preferred_model", "reproduces"),
    *("flags", "status", "verdict", "rate_hz"),
)


def metadata_of(trains: Sequence[Any]) -> list[Row]:
    """With the same keys for every train, and with `file` if they come from several."""
    found = [dict(_known(train)) for train in trains]
    origins = [str(train.file_origin or "") for train in trains]
    if len(set(origins)) > 1:
        found = [{"file": x} | own for x, own in zip(_short(origins), found, strict=True)]
    blank = dict.fromkeys(key for own in found for key in own)
    return [blank | own for own in found]


def laid_out(row: Row, metadata: Mapping[str, Any]) -> Row:
    """The file's own `n_spikes`, say, comes as `n_spikes_in_file`."""
    added = {f"{key}_in_file" if key in row else key: x for key, x in metadata.items()}
    return {key: row[key] for key in _LEADING if key in row} | row | added


def _known(train: Any) -> Mapping[str, Any]:
    metadata = train.annotations.get("metadata")
    return metadata if isinstance(metadata, Mapping) else {}


def _short(origins: list[str]) -> list[str]:
    with suppress(ValueError):  # on different drives, or only some are absolute
        root = os.path.commonpath([PurePath(x).parent for x in origins])
        return [PurePath(x).relative_to(root).as_posix() for x in origins]
    return origins
