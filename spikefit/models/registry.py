"""Find models: by entry point, from a file, or registered at run time."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from spikefit.errors import InputError, notes
from spikefit.models.base import Model, values_of
from spikefit.models.composite import with_terms
from spikefit.models.hooks import hooks_of
from spikefit.models.mixture import Mixture
from spikefit.models.parameters import Values
from spikefit.models.terms import TERMS
from spikefit.models.terms.term import Term
from spikefit.numerics.fingerprint import fingerprint

FALLBACK = "gamma:auto"  # in a default run, only where the LIF with terms fails
DRIVEN_MODELS = "lif,lif:adapting"  # the default set under a stimulus or events
DEFAULT_COMPOUNDS = ("lognormal+gamma", "lif:auto", FALLBACK)
_added: dict[str, Model] = {}
_broken: dict[str, str] = {}
Plugin = TypeVar("Plugin")


def register(model: Plugin) -> Plugin:
    """Make a model available by its name. It works as a class decorator.

    Registering a name again replaces the earlier model, as when a notebook cell is rerun. The
    name of an installed model is refused. A registered model joins the default set.

    Parameters
    ----------
    model : Model or subclass of Model
        Its ``name`` has lower-case letters, digits and ``_``.

    Returns
    -------
    Model or subclass of Model
        The argument.
    """
    instance = _checked(model)
    installed = _installed().get(instance.name)
    if installed is not None and fingerprint(installed) != fingerprint(instance):
        raise InputError(
            f"The model name {instance.name!r} is taken by {type(installed).__module__}. "
            "Give your model another name."
        )
    if installed is None:
        _added[instance.name] = instance
    return model


def registered_plugins() -> list[Model]:
    return list(_added.values())


def load_plugin_file(path: str | Path) -> list[str]:
    """Run a Python file and register the models that it defines; return their names."""
    spec = importlib.util.spec_from_loader(f"spikefit_plugin_{fingerprint(str(path))}", None)
    module = importlib.util.module_from_spec(spec)  # type: ignore[arg-type]
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        # Compiled from source each time, since Python's own cache can miss a quick edit.
        exec(compile(Path(path).read_bytes(), str(path), "exec"), vars(module))
        return [register(model).name for model in _models_in(module)]
    except Exception as error:
        raise InputError(f"The plugin {path} cannot be loaded: {_reason(error)}") from error
    finally:
        del sys.modules[module.__name__]  # cloudpickle then sends the classes to workers whole


def all_models() -> dict[str, Model]:
    return _installed() | _added


def get_model(name: str) -> Model:
    if not isinstance(name, str):
        raise InputError(f"A model is chosen by its name, such as 'lif'; got {name!r}.")
    if ":" in name:
        return _with_terms(name)
    if name.count("+") == 1:
        return _mixture(*(get_model(part.strip()) for part in name.split("+")))
    models = all_models()
    if name in models:
        return models[name]
    if name in _broken:
        raise InputError(_broken[name])
    raise InputError(f"Unknown model {name!r}. Choose from {', '.join(models)}, or mix two as a+b.")


def _with_terms(name: str) -> Model:
    """They apply in one order, however they are written, and to a mixture as a whole."""
    first, *wanted = (part.strip() for part in name.split(":"))
    for term in wanted:
        if term not in TERMS:
            raise InputError(
                f"Unknown term {term!r} in {name!r}. Choose from {', '.join(TERMS)}, "
                "and put it last, as in lognormal+gamma:drifting."
            )
        if wanted.count(term) > 1:
            raise InputError(
                f"{name!r} names {term} twice. Once is enough: a fit adds a second current, time "
                "scale or state by itself where the data support one."
            )
    neuron = get_model(first)
    for term in wanted:
        require_able(neuron, values_of(neuron, {}), TERMS[term], f":{term}")
    return with_terms(neuron, (TERMS[term].of(neuron) for term in wanted))


def require_able(neuron: Model, p: Values, term: type[Term], what: str) -> None:
    if obstacle := term.obstacle(neuron, p):
        able = [name for name, x in all_models().items() if not term.obstacle(x, values_of(x, {}))]
        raise InputError(
            f"{neuron.name} cannot take {what}, as {obstacle}. Choose from {', '.join(able)}."
        )


def select_models(spec: str | Iterable[str] | None) -> list[str]:
    """Model names for None (the default set), "all", "a,b" or a list."""
    items = ["default"] if spec is None else spec.split(",") if isinstance(spec, str) else spec
    names = []
    for item in filter(None, (str(item).strip() for item in items)):
        if item in ("default", "all"):
            models = all_models().items()
            names += [n for n, m in models if item == "all" or m.in_default_set or n in _added]
            names += DEFAULT_COMPOUNDS
        else:
            names.append(get_model(item).name)
    if not names:
        raise InputError(f"No model was chosen. Choose from {', '.join(all_models())}, or all.")
    return list(dict.fromkeys(names))


def fingerprint_of(name: str) -> str:
    return fingerprint([get_model(part) for part in name.partition(":")[0].split("+")])


@lru_cache(maxsize=64)
def _mixture(first: Model, second: Model) -> Mixture:
    return Mixture(first, second)


@cache
def _installed() -> dict[str, Model]:
    """pluggy's own loader stops at the first broken plugin, and lets a name be replaced."""
    models: dict[str, Model] = {}
    points = entry_points(group="spikefit")
    for point in sorted(points, key=lambda point: getattr(point.dist, "name", "") != "spikefit"):
        try:
            loaded = point.load()
            for model in (
                _models_in(loaded) if isinstance(loaded, ModuleType) else [_checked(loaded)]
            ):
                if model.name in models:
                    raise InputError(f"the name {model.name!r} is taken. Choose another.")
                models[model.name] = model
        except Exception as error:
            _broken[point.name] = f"The plugin {point.value} is skipped: {_reason(error)}"
            notes.warning(_broken[point.name])
    return models


def _models_in(module: ModuleType) -> list[Model]:
    classes = [x for x in vars(module).values() if inspect.isclass(x) and issubclass(x, Model)]
    own = [x for x in classes if x.__module__ == module.__name__ and "name" in vars(x)]
    if not own:
        raise InputError("it defines no model. Add a class with a name, as in spikefit new-plugin.")
    return [_checked(model) for model in own]


def require_model_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name in ("all", "default"):
        raise InputError(
            f"{name!r} cannot be a model's name. Use lower-case letters, digits and _, "
            "beginning with a letter."
        )


def _checked(plugin: Any) -> Model:
    model = plugin() if inspect.isclass(plugin) else plugin
    if not isinstance(model, Model):
        raise InputError(f"{plugin!r} is not a model. Derive it from a class of spikefit.plugin.")
    require_model_name(model.name)
    hooks_of(model)
    values_of(model, {})
    return model


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
