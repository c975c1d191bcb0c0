"""The shape of the package."""

import ast

import hsuv

from support.data import ROOT

LAYERS = [
    "errors",
    "resources",
    "storage",
    "stats",
    "frames",
    "catalogue",
    "synthetic",
    "responses",
    "files",
    "mapping",
]
LAYERS += ["engines", "analysis", "charts", "reporting", "valuation", "r", "cli"]


def test_imports_point_up_the_list_only():
    package = ROOT / "src" / "hsuv"
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        if layer.startswith("_"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hsuv"):
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names if alias.name in LAYERS]
                assert all(LAYERS.index(name) <= LAYERS.index(layer) for name in names), f"{path}: {node.module}"


def test_type_checkers_see_every_public_name():
    from hsuv import _api

    assert sorted(_api.__all__) == hsuv.__all__
    assert all(getattr(_api, name) is getattr(hsuv, name) for name in hsuv.__all__)
