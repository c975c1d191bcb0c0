"""The shape of the package."""

import ast
import graphlib
import re
import subprocess
import sys

import hsuv

from support.data import ROOT

PACKAGE = ROOT / "src" / "hsuv"
LAYERS = [
    "errors",
    "resources",
    "storage",
    "stats",
    "sandwich",
    "frames",
    "instruments",
    "synthetic",
    "responses",
    "files",
]
LAYERS += ["catalogue", "engines", "scoring", "mapping", "databases", "analysis", "charts", "reporting", "valuation"]
LAYERS += ["modelling", "r", "cli", "app"]


def imports():
    """Each module's imports from the package, those within functions included."""
    paths = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    modules = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    found = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hsuv"):
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                found[name] |= {each if each in modules else node.module for each in inner}
    return found


def test_imports_point_up_the_list_only():
    for module, others in imports().items():
        if module not in ("hsuv", "hsuv.__main__"):
            for other in others - {"hsuv"}:
                assert LAYERS.index(other.split(".")[1]) <= LAYERS.index(module.split(".")[1]), (module, other)


def test_no_imports_form_a_circle():
    assert list(graphlib.TopologicalSorter(imports()).static_order())


def test_every_public_name_loads_and_none_before_it_is_used():
    assert all(getattr(module, name) for module in (hsuv, hsuv.valuation) for name in module.__all__)
    code = "import hsuv, sys; print([name for name in sys.modules if name.startswith(('hsuv.', 'polars'))])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_no_engine_analysis_or_sql_file_knows_an_instrument_with_parts():
    paths = [
        path for name in ("engines", "scoring", "databases", "analysis") for path in (PACKAGE / name).rglob("*.py")
    ]
    for path in [*paths, *(ROOT / "sql").rglob("*.sql")]:
        code = re.sub(r'""".*?"""', "", path.read_text(encoding="utf-8"), flags=re.S)
        assert not re.search(r"(?i)hui3|icecap|mhqol|aqol|\b(1080|216|972000)\b", code), path
