"""Where the shipped value sets, SQL and R code are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel holds the folders inside the package; a checkout holds them at its top level.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent.parent

VALUESETS = _ROOT / "valuesets"
SQL = _ROOT / "sql"
R_CODE = _ROOT / "r_bridge" / "R"
