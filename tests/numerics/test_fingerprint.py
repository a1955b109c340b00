"""Any edit to a plugin changes its fingerprint, and nothing else does."""

import pytest

from spikefit.numerics.fingerprint import fingerprint

PLUGIN = """
import array, collections, dataclasses, decimal, fractions, functools, math, re, threading, types
import numpy as np

@dataclasses.dataclass(slots=True)
class Slots:
    a: float
    def scaled(self, x): return self.a * x

def first(x): return x
def second(x): return -x

CONSTANT = {constant}
def dynamics(x, *, gain={default}): return CONSTANT, {expression}
"""


def plugin(constant=0, expression=0, default=0):
    scope = {"__name__": __name__}
    exec(PLUGIN.format(constant=constant, expression=expression, default=default), scope)
    return scope["dynamics"]


@pytest.mark.parametrize(
    ("place", "text"),
    [
        ("expression", "x[:{}]"),  # a constant of the code from Python 3.14 on
        ("expression", "x[..., {}:]"),
        ("expression", "x in {{0, {}}}"),
        ("default", "{}"),
        ("constant", "slice({})"),
        ("constant", "range({})"),
        ("constant", "fractions.Fraction({}, 3)"),
        ("constant", "decimal.Decimal({})"),
        ("constant", "bytearray({})"),
        ("constant", "array.array('d', [{}])"),
        ("constant", "collections.deque([{}])"),
        ("constant", "collections.namedtuple('P', 'a{}')(0)"),
        ("constant", "types.MappingProxyType(dict(a={}))"),
        ("constant", "re.compile('{}')"),
        ("constant", "functools.partial(first, {})"),
        ("constant", "Slots({})"),
        ("constant", "Slots({}).scaled"),
        ("constant", "dict(a={}).get"),
        ("constant", "{{lambda: {}}}"),
        ("constant", "np.zeros(4).reshape({}, -1)"),
        ("constant", "np.array([Slots({})])"),
        ("constant", "[first, second, [first, second][{} - 1]]"),
    ],
)
def test_an_edited_constant_is_noticed(place, text):
    one, again, two = (plugin(**{place: text.format(x)}) for x in (1, 1, 2))
    assert fingerprint(one) == fingerprint(again) != fingerprint(two)


def test_use_is_no_edit():
    dynamics = plugin("np.random.default_rng(), iter([1, 2]), threading.Lock()")
    before = fingerprint(dynamics)
    rng, counter, lock = dynamics(0)[0]
    rng.random(), next(counter), lock.acquire()
    assert fingerprint(dynamics) == before
