"""Imports run one way, and plugins get no special access."""

import ast
from graphlib import CycleError, TopologicalSorter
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
    {"theory"},
    {"report"},
    {"plots", "batch"},
    {"calls"},
    {"demo", "kit"},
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


def circle_in(root, package):
    """Modules that import each other, within functions too; or None."""
    graph = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (root / package).rglob("*.py")
    }
    edges = {name: set() for name in graph}
    for name, path in graph.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                edges[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                wanted = (f"{node.module}.{alias.name}" for alias in node.names)
                edges[name] |= {x if x in graph else node.module for x in wanted}
    edges[package] = set()  # it only names its parts, and imports none until it is asked
    try:
        TopologicalSorter(edges).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other():
    assert circle_in(ROOT, "spikefit") is None


def test_a_circle_inside_a_folder_would_be_found(tmp_path):
    folder = tmp_path / "pack" / "inner"
    folder.mkdir(parents=True)
    (folder / "a.py").write_text("from pack.inner import b")
    (folder / "b.py").write_text("def late():\n    from pack.inner.a import x")
    assert set(circle_in(tmp_path, "pack")) == {"pack.inner.a", "pack.inner.b"}


def test_nothing_is_imported_by_a_name_in_a_string():
    """That would hide an import from these tests."""
    users = [
        x
        for x in (ROOT / "spikefit").rglob("*.py")
        if 'import_module("spikefit' in x.read_text("utf-8")
    ]
    assert not users


@pytest.mark.parametrize("folder", ["plugins", "docs/examples", "docs/gallery"])
def test_only_public_modules_are_used(folder):
    used = {module for path in (ROOT / folder).rglob("*.py") for module in imports(path)}
    assert {module for module in used if module.split(".")[0] == "spikefit"} <= PUBLIC
    assert used & PUBLIC
