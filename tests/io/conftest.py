import logging
import re

import numpy as np
import pytest

from spikefit import InputError
from spikefit.io import load


@pytest.fixture
def trains():
    """Three units of different lengths, in seconds on a 0.1 ms grid."""
    rng = np.random.default_rng(0)
    sizes = {"a": 40, "b": 25, "c": 31}
    return {name: np.cumsum(rng.integers(20, 2000, n)) / 1e4 for name, n in sizes.items()}


@pytest.fixture
def notes(caplog):
    """Call it for the notes so far, as one text."""
    caplog.set_level(logging.WARNING, logger="spikefit")
    return lambda: "\n".join(caplog.messages)


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="spikes.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def read(capfd, recwarn):
    """`load` as a dict of lists. It also checks that nothing is printed or warned."""

    def read_as_dict(source, **options):
        capfd.readouterr()
        recwarn.clear()
        found = load(source, **options)
        assert capfd.readouterr() == ("", "")
        assert not recwarn.list
        assert all(t.dtype == np.float64 and t.dimensionality.string == "s" for t in found)
        assert len({train.name for train in found}) == len(found)
        return {train.name: train.magnitude.tolist() for train in found}

    return read_as_dict


@pytest.fixture
def expected(trains):
    return {name: times.tolist() for name, times in trains.items()}


@pytest.fixture
def refusal():
    """The one-line message with which a file is refused, after its leading path."""

    def message_for(path, **options):
        with pytest.raises(InputError) as caught:
            load(path, **options)
        message = str(caught.value)
        assert message.startswith(f"{path}: ")
        assert "\n" not in message
        return message.removeprefix(f"{path}: ")

    return message_for


@pytest.fixture
def follow():
    """Load as a user who takes each message's first suggestion, and knows the given values."""

    def load_as_advised(source, options=(), **known):
        options, messages = dict(options), []
        while True:
            try:
                return load(source, **options), messages
            except InputError as error:
                messages.append(str(error))
            advice = re.search(r"(?:Pass|with) --([a-z-]+):? ?('[^']+'|[\w.,-]*\w)?", messages[-1])
            assert advice, messages
            assert len(messages) < 5, messages
            name, value = advice[1].replace("-", "_"), (advice[2] or "").strip("'")
            options[name] = known.get(name, value if name in ("layout", "variable") else True)

    return load_as_advised
