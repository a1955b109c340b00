"""A model that misbehaves on chosen units, for as long as a file tells it to.

The folder is named by $TROUBLE. A file `2.hang` there makes the unit whose intervals are about
200 ms hang; `.die` and `.raise` work likewise.
"""

import os
import signal
import time
from pathlib import Path

from scipy import stats

from spikefit.plugin import POSITIVE, ClosedForm, Parameter


class Troubled(ClosedForm):
    name = "troubled"
    time_scale = "mean"
    parameters = (
        Parameter("shape", "", 4, POSITIVE, "shape", "free"),
        Parameter("mean", "ms", 50, POSITIVE, "mean interval", "free"),
    )

    def family(self, p):
        return stats.gamma, p.shape, 0, p.mean / p.shape

    def starts(self, p, intervals):
        print("A plugin may print.")
        order = Path(os.environ["TROUBLE"]) / str(round(intervals[intervals.size // 2] / 100))
        if order.with_suffix(".raise").exists():
            raise ZeroDivisionError("on purpose")
        if order.with_suffix(".die").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        while order.with_suffix(".hang").exists():
            order.with_suffix(".hanging").write_text(str(os.getpid()))
            time.sleep(0.05)
        threads = {os.environ[name] for name in ("SPIKEFIT_THREADS", "OPENBLAS_NUM_THREADS")}
        assert threads == {"1"}
        return ()
