"""A progress bar with the time left, or a line now and then where stderr is a log file."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LOG_EVERY_S = 15


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each unit."""
    console = Console(stderr=True, quiet=not shown)
    # In a notebook, rich can redraw a bar only with ipywidgets.
    live = shown and (bool(find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, "left", console=console, transient=True, speed_estimate_period=300)
    task = bar.add_task("Preparing models", total=total)
    logged_at = time.monotonic()

    def advance() -> None:
        nonlocal logged_at
        bar.update(task, advance=1, description="Fitting units")
        (state,) = bar.tasks
        if not live and state.time_remaining and time.monotonic() > logged_at + _LOG_EVERY_S:
            logged_at = time.monotonic()
            left = timedelta(seconds=state.time_remaining)
            console.print(f"Fitted {state.completed:.0f} of {total} units, {left} left")

    if live:
        with bar:
            yield advance
    else:
        yield advance
