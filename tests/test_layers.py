"""Imports run one way, and plugins get no special access."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"errors"},
    {"arrays", "progress", "recent"},
    {"io", "numerics"},
    {"stats"},
    {"models"},
    {"fitting", "plugin"},
    {"theory", "kit"},
    {"report"},
    {"plots", "batch"},
    {"demo"},
    {"cli"},
    {"__init__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
PUBLIC = {"spikefit", "spikefit.plugin", "spikefit.theory", "spikefit.plots"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_core_imports_only_from_lower_layers():
    upward = []
    for path in (ROOT / "spikefit").rglob("*.py"):
        own = path.relative_to(ROOT / "spikefit").parts[0].removesuffix(".py")
        for module in imports(path):
            package, *inner = module.split(".")
            lower = not inner or inner[0] == own or LEVEL.get(inner[0], 99) < LEVEL[own]
            if package == "spikefit_models" or (package == "spikefit" and not lower):
                upward.append(f"{path.name} imports {module}")
    assert not upward


@pytest.mark.parametrize("folder", ["plugins", "docs/examples", "docs/gallery"])
def test_only_public_modules_are_used(folder):
    used = {module for path in (ROOT / folder).rglob("*.py") for module in imports(path)}
    assert {module for module in used if module.split(".")[0] == "spikefit"} <= PUBLIC
    assert used & PUBLIC
