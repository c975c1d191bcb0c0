"""Polars, DuckDB and Spark: each joins responses to the same lookup tables."""
