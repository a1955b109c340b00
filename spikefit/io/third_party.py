"""Readers from other packages, found through the entry-point group `spikefit.readers`."""

from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pluggy

from spikefit.errors import InputError, notes
from spikefit.io.failures import one_line

GROUP = "spikefit.readers"
hookspec = pluggy.HookspecMarker("spikefit")


class ReaderHooks:
    @hookspec
    def read_spikes(self, path: Path) -> Any:
        """The spikes in a file or folder, or None if it is not this reader's format.

        Return anything that `spikefit.load` takes in memory, such as a dict from unit name to
        times in seconds. Raise `spikefit.InputError` for a file that the user must correct.
        """

    @hookspec
    def spike_files(self, path: Path) -> Any:
        """The files that `read_spikes(path)` reads, or None. Needed only if there are several."""


class _Manager(pluggy.PluginManager):
    """A function with a hook's name implements it, so a reader needs no import from here."""

    def parse_hookimpl_opts(self, plugin: Any, name: str) -> Any:
        marked = super().parse_hookimpl_opts(plugin, name)
        is_hook = name in ("read_spikes", "spike_files")
        return marked or ({} if is_hook else None)


def ask(hook: str, path: Path) -> Any:
    """The first answer of any reader, or None."""
    for reader in getattr(_manager().hook, hook).get_hookimpls():
        try:
            answer = reader.function(*[path for _ in reader.argnames])
        except InputError:
            raise
        except Exception as error:
            # It stays registered, because the next file may be one that only it reads rightly.
            _report(reader.plugin_name, one_line(error))
        else:
            if answer is not None:
                return answer
    return None


@cache
def _manager() -> pluggy.PluginManager:
    manager = _Manager("spikefit")
    manager.add_hookspecs(ReaderHooks)
    # pluggy's own loop over entry points stops at the first one that fails.
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        taken = manager.has_plugin(entry.name)
        try:
            manager.register(entry.load(), name=entry.name)
        except (Exception, SystemExit) as error:
            if not taken:
                manager.set_blocked(entry.name)
            _report(entry.name, one_line(error))
    return manager


@cache  # each failure is said once
def _report(name: str, failure: str) -> None:
    notes.warning("The reader plugin %s failed (%s); went on without it.", name, failure)
