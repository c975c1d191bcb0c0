"""Every engine behind one interface: a Polars frame in, a Polars frame out."""

import warnings

import duckdb
import polars as pl

import hsuv

EAGER = ["polars", "pandas", "arrow"]
FRAMES = [*EAGER, "lazy", "relation", "spark"]
WITH_OPTIONS = [*FRAMES, "expression"]
SQL = ["duckdb sql", "postgres sql"]
ALL = [*WITH_OPTIONS, *SQL]


def plain_arrow(frame):
    return frame.with_columns(pl.selectors.by_dtype(pl.Null).cast(pl.String)).to_arrow(
        compat_level=pl.CompatLevel.oldest()
    )


class Engine:
    def __init__(self, name, request):
        self.name, self.request = name, request

    def native(self, data):
        frame = pl.DataFrame(data)
        match self.name:
            case "lazy":
                return frame.lazy()
            case "pandas":
                return frame.to_pandas()
            case "arrow":
                return frame.to_arrow()
            case "relation":
                return duckdb.connect().from_arrow(plain_arrow(frame))
            case "spark":
                table = plain_arrow(
                    frame.with_columns(
                        pl.selectors.by_dtype(pl.Categorical).cast(pl.String), pl.selectors.enum().cast(pl.String)
                    )
                )
                plain = table.rename_columns([f"c{index}" for index in range(frame.width)])
                return self.request.getfixturevalue("spark").createDataFrame(plain).toDF(*frame.columns)
        return frame

    def back(self, result):
        match self.name:
            case "lazy":
                return result.collect()
            case "relation":
                return result.pl()
            case "spark":
                return pl.DataFrame(result.toArrow())
        return pl.DataFrame(result)

    def call(self, function, data, *arguments, **options):
        native = self.native(data)
        result = function(native, *arguments, **options)
        assert type(result) is type(native)
        return self.back(result)

    def select(self, data, expression):
        """The values of a SQL expression over the data."""
        frame = pl.DataFrame(data).with_row_index("hsuv_test_row").cast({"hsuv_test_row": pl.Int64})
        query = f"SELECT hsuv_test_row, {expression} AS result FROM responses ORDER BY 1"
        result = self.query(frame, query)["result"]
        return result.cast(pl.Float64).to_list()

    def query(self, frame, query):
        if self.name == "duckdb sql":
            connection = self.request.getfixturevalue("registered")
            connection.register("responses", plain_arrow(frame))
            return connection.sql(query).pl()
        server = self.request.getfixturevalue("postgres")
        server.load("responses", frame)
        return server.query(f"SET search_path = public, hsuv; {query}")

    def utilities(self, data, value_set, **options):
        """Each row's utility. Eager engines report bad cells, which other tests look at."""
        frame = pl.DataFrame(data)
        if self.name in SQL:
            instrument = hsuv.value_set(value_set).instrument
            macro, names = ("utility", ["profile"]) if frame.width == 1 else (instrument.family, instrument.dimensions)
            return self.select(frame, f"hsuv_{macro}('{value_set}', {', '.join(names)})")
        if self.name == "expression":
            columns = "profile" if frame.width == 1 else None
            return frame.select(hsuv.utility(value_set, columns=columns, **options))["utility"].to_list()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hsuv.HsuvWarning)
            result = self.call(hsuv.score, frame, value_set, **options)["utility"]
        assert result.dtype == pl.Float64
        return result.to_list()

    def problems(self, data, value_set, missing=()):
        frame = pl.DataFrame(data)
        if self.name not in SQL:
            return hsuv.check(self.native(frame), value_set, missing=missing)
        array = "[{}]" if self.name == "duckdb sql" else "ARRAY[{}]::text[]"
        columns, codes = (array.format(", ".join(f"'{item}'" for item in items)) for items in (frame.columns, missing))
        call = f"hsuv_check('responses', '{value_set}', columns := {columns}, missing := {codes})"
        # The mark keeps a value's leading zeros on its way through CSV.
        found = self.query(frame, f"""SELECT "column", '>' || value AS value, reason, "count", first_row FROM {call}""")
        found = found.cast({"value": pl.String, "count": pl.Int64, "first_row": pl.Int64})
        return found.with_columns(pl.col("value").str.slice(1))
