"""The public names, for type checkers. At run time `hsuv` imports each on first use."""

from hsuv.catalogue.valueset import ValueSet
from hsuv.engines.install import export, register, sql
from hsuv.engines.long import from_long
from hsuv.engines.mappings import map_dsu, transfer
from hsuv.engines.scoring import check, score, utility
from hsuv.errors import (
    ColumnError,
    DataError,
    DependencyError,
    FileError,
    HsuvError,
    HsuvWarning,
    UnknownValueSetError,
    UsageError,
    ValueSetError,
)
from hsuv.files.reader import read
from hsuv.files.writer import write
from hsuv.mapping.dsu_mean import map_dsu_mean
from hsuv.mapping.dsu_store import dsu_tables, import_dsu
from hsuv.mapping.resolve import compare_value_sets, value_set, value_sets
from hsuv.mapping.transfer import Transfer, us_to_uk
from hsuv.responses.findings import ResponseError

__all__ = [
    "ColumnError",
    "DataError",
    "DependencyError",
    "FileError",
    "HsuvError",
    "HsuvWarning",
    "ResponseError",
    "Transfer",
    "UnknownValueSetError",
    "UsageError",
    "ValueSet",
    "ValueSetError",
    "check",
    "compare_value_sets",
    "dsu_tables",
    "export",
    "from_long",
    "import_dsu",
    "map_dsu",
    "map_dsu_mean",
    "read",
    "register",
    "score",
    "sql",
    "transfer",
    "us_to_uk",
    "utility",
    "value_set",
    "value_sets",
    "write",
]
