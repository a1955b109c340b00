import os

import pytest

# Tests run side by side, so each keeps to one thread. Set before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _no_leftover_models(monkeypatch):
    """A model registered at run time joins the default set, so none may outlive its test."""
    from spikefit.models import registry

    monkeypatch.setattr(registry, "_added", dict(registry._added))


@pytest.fixture
def registered():
    from spikefit.plugin import register

    return lambda model: register(model).name
