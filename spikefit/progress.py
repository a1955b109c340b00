"""Say on stderr what is being done, once it has taken two seconds.

A terminal or a notebook gets one line that is rewritten, and a log file a line now and then. Tasks
nest: the line names the outermost and the innermost.
"""

import _thread
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import timedelta
from threading import Event, Lock

from spikefit.errors import notes

_AFTER_S, _REDRAW_S, _LOG_EVERY_S = 2.0, 0.5, 15.0


@dataclass
class Task:
    description: str
    total: int = 0
    done: int = 0
    inner: "Task | None" = None
    started: float = field(default_factory=time.monotonic)
    first_done: float = 0.0  # the first step includes compiling, so it says nothing of the pace

    def advance(self) -> None:
        self.first_done = self.first_done or time.monotonic()
        self.done += 1

    def __str__(self) -> str:
        if not self.total:
            return self.description
        text = f"{self.description}: {self.done} of {self.total}"
        if self.done < 2:
            return text
        left = (time.monotonic() - self.first_done) * (self.total - self.done) / (self.done - 1)
        return f"{text}, {timedelta(seconds=round(left))} left"


_current: ContextVar[Task | None] = ContextVar("task", default=None)


@contextmanager
def progress(description: str, total: int = 0, shown: bool = True) -> Iterator[Task]:
    """If the outermost task is not `shown`, neither is any within it."""
    task, outer, finished = Task(description, total), _current.get(), Event()
    token = _current.set(task)
    drawing = Lock()
    if outer:
        outer.inner = task
    elif shown:
        # threading.Thread would wait for it to start and to end, which slows a quick fit.
        _thread.start_new_thread(_watch, (task, finished, drawing))
    try:
        yield task
    finally:
        _current.reset(token)
        finished.set()
        with drawing:  # wait for the line to be erased
            if outer:
                outer.inner = None


def _watch(task: Task, finished: Event, drawing: Lock) -> None:
    if not finished.wait(_AFTER_S):
        with drawing:
            _display(task, finished)


def _display(task: Task, finished: Event) -> None:
    stream, width = sys.stderr, 0

    def erase(note: object = None) -> bool:
        if width:
            print(f"\r{'':{width}}\r", end="", file=stream, flush=True)
        return True

    notes.addFilter(erase)  # or the end of the line would show behind a shorter note
    with suppress(OSError, ValueError, AttributeError):  # a closed or missing stream
        live = stream.isatty() or type(stream).__module__.startswith("ipykernel")
        while not finished.is_set():
            line = _line(task)
            if live:
                line = line[: shutil.get_terminal_size((120, 0)).columns - 1]
                width = max(width, len(line))
            print(f"\r{line:{width}}\r" if live else line, end="\n" * (not live), file=stream)
            stream.flush()
            finished.wait(_REDRAW_S if live else _LOG_EVERY_S)
        erase()
    notes.removeFilter(erase)


def _line(task: Task) -> str:
    """Of the tasks within, the innermost that counts its steps says most."""
    chain = [task]
    while inner := chain[-1].inner:
        chain.append(inner)
    detail = [each for each in chain[1:] if each.total][-1:] or chain[1:2]
    elapsed = timedelta(seconds=round(time.monotonic() - task.started))
    return f"[{elapsed}] " + " · ".join(map(str, [task, *detail]))
