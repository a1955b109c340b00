"""MClust's .t files: a text header, then big-endian times in tenths of a millisecond."""

import re
from pathlib import Path

import numpy as np

from spikefit.io.failures import NoSpikes, truncated
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_bytes
from spikefit.io.unit import Clock, Unit


def read(path: Path, request: Request) -> list[Unit]:
    data = read_bytes(path)
    if not re.fullmatch(r"\._?t(32|64)?|\.raw(32|64)", path.suffix.lower()):
        raise NoSpikes("It has MClust's header, but is no .t file. Pass the .t files.")
    if not (end := re.search(rb"%%ENDHEADER\r?\n", data)):
        raise truncated("it ends within its header")
    data = data[end.end() :]
    words = np.frombuffer(data, ">u4", len(data) // 4)
    # Either width is found under .t. In the wider one, every other word is all but constant.
    upper = words[::2]
    wide = "64" in path.suffix or (
        words.size > 1 and (not upper.any() or np.unique(upper).size <= upper.size / 2)
    )
    if len(data) % (8 if wide else 4):
        raise truncated("it ends within a time")
    times = np.frombuffer(data, ">u8") if wide else words
    if "raw" in path.suffix.lower():  # in the unit of the acquisition system
        return [Unit("", times)]
    return [Unit("", times, Clock(1e4, "samples"))]
