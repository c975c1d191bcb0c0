"""How other engines spell names, texts and types. SQLGlot knows most of it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from hsuv.errors import UsageError, one_of, quoted

# By the name that users give: SQLGlot's name, where it differs.
_DIALECTS = {
    **{name: name for name in ("duckdb", "postgres", "sqlite", "mysql", "spark", "oracle", "snowflake", "bigquery")},
    **{"standard": "postgres", "mariadb": "mysql", "sqlserver": "tsql", "tsql": "tsql", "databricks": "databricks"},
}
NAMES = sorted(_DIALECTS)
_UPPER_CASE = ("oracle", "snowflake")
# Words that SQLGlot leaves bare, and that some engine refuses or takes for a value of its own.
_ALSO_RESERVED = """
    USER LEVEL ROWNUM ROWID UID SYSDATE SYSTIMESTAMP ACCESS AUDIT MODE NUMBER RESOURCE SHARE SIZE SUCCESSFUL
    KEY PLAN PUBLIC PERCENT RULE IDENTITY ROWCOUNT STATISTICS SYSTEM_USER CURRENT_ROLE RANK CONDITION
"""


@dataclass(frozen=True)
class Dialect:
    name: str

    def __post_init__(self) -> None:
        one_of("dialect", self.name, NAMES)

    @property
    def family(self) -> str:
        return _DIALECTS[self.name]

    @property
    def is_spark(self) -> bool:
        return self.family in ("spark", "databricks")

    def _checked(self, text: str) -> str:
        if "\x00" in text or (self.is_spark and "${" in text):  # Spark rewrites that, even within quotes.
            raise UsageError(f"{quoted(text)} cannot be written in the SQL of {self.name}. Rename it.")
        return text

    def identifier(self, name: str) -> str:
        """A plain name in lower case stays bare, so that it matches in engines that store names in capitals."""
        import sqlglot

        dialect = sqlglot.Dialect.get_or_raise(self.family)
        if re.fullmatch("[a-z][a-z0-9_]*", name):
            reserved = {*dialect.tokenizer_class.KEYWORDS, *map(str.upper, dialect.generator_class.RESERVED_KEYWORDS)}
            if name.upper() not in {word.split()[0] for word in reserved} | {*_ALSO_RESERVED.split()}:
                return name
            name = name.upper() if self.name in _UPPER_CASE else name
        if self.name == "standard":  # MariaDB would take it for a text, and give NULL in silence.
            raise UsageError(
                f"The name {quoted(name)} needs quotes, on which engines differ. Name your engine as the dialect, "
                'or "postgres" for any other that puts names in double quotes.'
            )
        # SQLite takes an unknown name in double quotes for a text, and would give NULL in silence.
        family = "mysql" if self.name == "sqlite" else self.family
        return sqlglot.exp.to_identifier(self._checked(name), quoted=True).sql(family)

    def literal(self, text: str) -> str:
        import sqlglot

        if self.name == "standard" and "\\" in text:
            raise UsageError(f"Engines differ on the backslash in {quoted(text)}. Name your engine as the dialect.")
        written = sqlglot.exp.Literal.string(self._checked(text)).sql(self.family)
        if self.name == "oracle":  # Its clients ask for a value wherever they meet an ampersand.
            return written.replace("&", "' || CHR(38) || '")
        return f"N{written}" if self.family == "tsql" else written

    def type(self, name: str) -> str:
        import sqlglot

        name = name.replace("VARCHAR", "NVARCHAR") if self.family == "tsql" else name
        return sqlglot.exp.DataType.build(name).sql(self.family)

    def spelled(self, expression: str, cell: str) -> str:
        """An expression of the column `cell`, which is spelled already."""
        import sqlglot

        if self.name != "standard":
            expression = sqlglot.transpile(expression, read="duckdb", write=self.family)[0]
        return expression.replace("hsuv_cell", cell)
