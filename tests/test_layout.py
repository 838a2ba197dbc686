import ast
from graphlib import TopologicalSorter
from itertools import combinations
from pathlib import Path

import pytest

import chisep

PACKAGE = Path(chisep.__file__).parent
# From the top down. Names on one line may not import each other; what is not listed lies below all.
LAYERS = {
    "chisep": [
        "__main__",
        "cli",
        "studio",
        "report",
        "evaluation",
        "jobs",
        "audio image",
        "bank",
        "sparse",
    ],
    "chisep.audio": [
        "pipeline",
        "training",
        "sounds tape",
        "stems",
        "scores",
        "lineup",
        "tracking",
        "dictionaries",
        "instruments",
        "hearing",
        "frames",
        "io",
    ],
}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


IMPORTS = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}


def child_of(package, module):
    return (
        module.removeprefix(f"{package}.").split(".")[0]
        if module.startswith(f"{package}.")
        else None
    )


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_downward(package):
    depth = {name: row for row, names in enumerate(LAYERS[package]) for name in names.split()}
    upward = [
        (module, imported)
        for module, imports in IMPORTS.items()
        for imported in imports
        if (own := child_of(package, module))
        and (other := child_of(package, imported)) in depth
        and other != own
        and depth[other] <= depth.get(own, len(depth))
    ]
    assert upward == []


def test_everything_in_audio_has_a_layer():
    children = {child_of("chisep.audio", module) for module in MODULES} - {None}
    assert children <= set(" ".join(LAYERS["chisep.audio"]).split())


def test_no_modules_import_each_other_in_a_circle():
    TopologicalSorter(IMPORTS).prepare()


def test_nothing_imports_the_top():
    assert [module for module, imports in IMPORTS.items() if "chisep" in imports] == []


def test_no_two_modules_of_audio_differ_only_by_a_suffix():
    names = {module.split(".")[-1] for module in MODULES if module.startswith("chisep.audio.")}
    roots = {name: name.removesuffix("ing").removesuffix("s").removesuffix("e") for name in names}
    assert [pair for pair in combinations(names, 2) if roots[pair[0]] == roots[pair[1]]] == []
