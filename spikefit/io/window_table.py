"""The user's table of observation windows."""

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.layouts.columns import columns_of, without_row_names
from spikefit.io.reading_options import Request


def frame_windows(frame: pd.DataFrame, request: Request) -> Floats:
    columns = columns_of(frame)
    pair = [
        c for words in (names.STARTS, names.STOPS) for c in columns if names.mentions(c.name, words)
    ]
    if len(pair) > 2:  # "start_time" beside "stim_onset"
        bare = names.STARTS | names.STOPS | names.TIME_WORDS | {*names.PER_SECOND}
        pair = [column for column in pair if names.means(column.name, bare)]
    if len(pair) != 2:
        if any(names.mentions(column.name, frozenset(["duration"])) for column in columns):
            raise InputError("Windows need a stop column, not a duration. Add one.")
        pair = without_row_names(columns)[1] if len(columns) > 2 else columns
    if len(pair) != 2:
        raise InputError("Windows need two columns. Name them start and stop.")
    limits = []
    for column in pair:
        clock = column.clock or names.clock_named((names.words(column.name) or ("",))[-1])
        rate = 1.0 if clock is None else clock.per_second or request.sampling_rate
        if rate is None:
            raise InputError("The windows are in samples. Pass --sampling-rate, or give seconds.")
        if clock is None and (request.sampling_rate or request.per_second not in (None, 1)):
            request.note("Took --windows as seconds; a header such as start_ms says otherwise.")
        limits.append(column.numbers().astype(np.float64) / rate)
    return np.column_stack(limits)
