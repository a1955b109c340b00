"""A child process that analyses one unit at a time, and can be killed when it hangs.

It is a plain subprocess because a dask worker may not start `multiprocessing` children, and
because those run the user's script again.
"""

import contextlib
import faulthandler
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from importlib import import_module
from typing import IO, Any

from spikefit.errors import InputError
from spikefit.progress import progress

_ONE_THREAD = dict.fromkeys(
    [
        "SPIKEFIT_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)
_COLLECT_AFTER = 20_000  # new objects: a fit makes many, and few of them form cycles


class WorkerLost(Exception):
    """The process ended without an answer."""


class WorkerTimeout(WorkerLost):
    """The process was killed for taking too long."""


class Worker:
    def __init__(self) -> None:
        self.job: bytes | None = None
        self.drives_key: int | None = None  # of the stimuli and events that it holds
        self._timed_out = False
        self._process = subprocess.Popen(
            # -P: a stray random.py among the user's data must not be imported.
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C is for the parent, which then stops its workers. The second is for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, request: Any, timeout: float | None = None) -> Any:
        """Send the job first, then one unit a call. Raises what the user must correct."""
        assert self._process.stdin
        assert self._process.stdout
        alarm = threading.Timer(timeout or threading.TIMEOUT_MAX, self._expire)
        alarm.daemon = True
        alarm.start()
        try:
            _send(self._process.stdin, (request, timeout))
            answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            if self._timed_out:
                raise WorkerTimeout(f"no result after {timeout:g} s") from None
            raise WorkerLost(f"the worker died ({_ending(self._process.returncode)})") from None
        finally:
            alarm.cancel()
        if isinstance(answer, InputError):
            raise answer
        return answer

    def kill(self) -> None:
        """Safe from any thread: a waiting `ask` then raises `WorkerLost`."""
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # let a dying process give its own exit status
        self.kill()

    def _expire(self) -> None:
        self._timed_out = True
        self.kill()


def _ending(code: int) -> str:
    return f"exit status {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(pipe: IO[bytes], requests: "queue.SimpleQueue[Any]") -> None:
    """End this process as soon as the parent is gone, even in the middle of a fit."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve() -> None:
    # Keep the pipes private, so that a plugin's print() or input() cannot disturb them.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    gc.disable()  # collecting during imports takes time, and finds next to nothing
    try:
        for name in ("spikefit.batch.job", "lmfit"):  # while the parent prepares the job
            import_module(name)
        job = pickle.loads(requests.get()[0])
        gc.freeze()
        gc.set_threshold(_COLLECT_AFTER)
        gc.enable()
        job.prepare()
        gc.collect()
        gc.freeze()
    except Exception as error:
        reason = error if isinstance(error, InputError) else repr(error)
        _send(outgoing, InputError(f"A worker cannot start: {reason}"))
        os._exit(1)
    _send(outgoing, None)
    drives = ()
    while True:
        (units, news), timeout = requests.get()
        drives = news or drives
        if timeout:  # for a hang that holds the GIL after the parent has died
            faulthandler.dump_traceback_later(timeout + 10, exit=True)
        answer = job.analyse([replace(x, drive=y) for x, y in zip(units, drives, strict=True)])
        faulthandler.cancel_dump_traceback_later()
        _send(outgoing, answer)
        gc.collect()


if __name__ == "__main__":
    try:
        with progress("", shown=False):  # the parent reports for all workers
            _serve()
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)  # an ordinary exit would wait for the listening thread's lock
