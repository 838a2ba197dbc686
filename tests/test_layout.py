import ast
from pathlib import Path

import chisep

PACKAGE = Path(chisep.__file__).parent
# Modules that are not listed, such as errors, lie below them all.
LAYERS = {
    "sparse": 1,
    "bank": 2,
    "audio": 3,
    "image": 3,
    "jobs": 4,
    "evaluation": 5,
    "report": 6,
    "studio": 7,
    "cli": 8,
}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (f"{prefix}{alias.name}.".split(".") for alias in node.names):
                if name[0] == "chisep":
                    yield name[1]


def test_imports_point_downward():
    upward = [
        (str(path), imported)
        for path in PACKAGE.rglob("*.py")
        if not (own := path.relative_to(PACKAGE).parts[0].removesuffix(".py")).startswith("__")
        for imported in imported_layers(path)
        if imported != own and imported in LAYERS and LAYERS[imported] >= LAYERS.get(own, 0)
    ]
    assert upward == []
