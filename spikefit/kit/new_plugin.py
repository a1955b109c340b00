"""Write an installable package with a working model."""

import keyword
import shutil
from importlib.resources import files
from pathlib import Path
from string import Template

from spikefit.errors import InputError
from spikefit.models.registry import all_models, require_model_name

_TARGETS = {
    "pyproject.txt": "pyproject.toml",
    "readme.txt": "README.md",
    "model.txt": "spikefit_$name.py",
    "test.txt": "test_$name.py",
}


def write_plugin(name: str, parent: Path) -> Path:
    require_model_name(name)
    if name in all_models() or name == "models":
        raise InputError(f"The name {name!r} is taken. Choose another.")
    class_name = name.title().replace("_", "")
    if keyword.iskeyword(class_name) or class_name in ("Diffusion", "Parameter"):
        class_name += "Model"
    package = f"spikefit-{name.strip('_').replace('_', '-')}"
    words = {"name": name, "class_name": class_name, "package": package}
    folder = parent / name
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Choose another name or place."
        ) from None
    try:
        for source, target in _TARGETS.items():
            template = Template(
                files("spikefit.kit").joinpath("template", source).read_text("utf-8")
            )
            (folder / Template(target).substitute(words)).write_text(
                template.substitute(words), "utf-8"
            )
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    return folder
