#' Read and write data files
#'
#' `hsuv_read()` reads CSV in any dialect, Excel, SPSS, Stata, SAS, R, Parquet, Delta Lake, Arrow, JSON, FHIR
#' and DuckDB files, and keeps ids such as `007` as text. `hsuv_write()` writes the format that the path's
#' ending names; the file appears whole or not at all.
#'
#' @param path A file's path.
#' @param encoding,separator Override what is detected in a text file.
#' @param sheet An Excel sheet's name or number.
#' @param table A table in a DuckDB file, an R workspace, a SAS transport file or JSON.
#' @param value_labels Whether labelled columns give their labels in place of their codes.
#' @param data A data frame.
#' @return `hsuv_read()` gives a data frame.
#' @examplesIf hsuv_is_ready()
#' path <- tempfile(fileext = ".parquet")
#' hsuv_write(data.frame(id = "007", profile = 11223), path)
#' hsuv_read(path)
#' @export
hsuv_read <- function(path, encoding = NULL, separator = NULL, sheet = NULL, table = NULL, value_labels = FALSE) {
  forward("read")
}

#' @rdname hsuv_read
#' @export
hsuv_write <- function(data, path) invisible(forward("write"))

#' Score in a database
#'
#' `hsuv_sql()` gives a script that installs hsuv's tables and functions in DuckDB or PostgreSQL.
#' `hsuv_register()` runs it on a connection to either.
#' `hsuv_export()` writes a DuckDB database, or a folder of tables.
#'
#' @param value_sets The sets to install. By default, all that ship. `hsuv_register()` adds them to those.
#' @param dialect `"duckdb"` or `"postgres"`. Any other of [hsuv_sql_expression()] gives plain tables to join.
#' @param schema Where PostgreSQL gets the objects; `"hsuv"` by default.
#' @param dsu Whether to include the NICE DSU tables that you have imported.
#' @param temporary Whether the objects end with the DuckDB connection.
#' @param connection A DBI connection to DuckDB, where the objects are temporary; or to PostgreSQL, where they are
#'   installed in the schema `hsuv`, which joins this connection's search path.
#' @param path A file that ends in `.duckdb`, or a folder.
#' @param format Of a folder's files: `"parquet"` or `"csv"`.
#' @return The script, the connection, or the paths written.
#' @examplesIf hsuv_is_ready()
#' nchar(hsuv_sql("eq5d-3l-uk-1997", dialect = "postgres"))
#' basename(hsuv_export(tempfile(), "eq5d-3l-uk-1997", format = "csv"))
#' @export
hsuv_sql <- function(value_sets = NULL, dialect = "duckdb", schema = NULL, dsu = TRUE, temporary = FALSE) {
  forward("sql")
}

#' @rdname hsuv_sql
#' @export
hsuv_register <- function(connection, value_sets = NULL) {
  dialect <- dialect_of(connection)
  if (is.null(dialect)) abort("hsuv_register() takes a DBI connection to DuckDB or PostgreSQL.", call = sys.call())
  script <- function(sets) hsuv_sql(sets, dialect, temporary = dialect == "duckdb")
  scripts <- c(script(NULL), if (!is.null(value_sets)) script(value_sets))
  if (dialect == "postgres") register_in_postgres(connection, scripts) else for (each in scripts) DBI::dbExecute(connection, each)
  invisible(connection)
}

#' @rdname hsuv_sql
#' @export
hsuv_export <- function(path, value_sets = NULL, format = "parquet", dsu = TRUE) forward("export")

#' A value set as a SQL expression
#'
#' Text for a `SELECT`, or for `dplyr::sql()`. It needs nothing installed, and gives `NULL` for a cell that is no level.
#'
#' @param value_set An id, a path or a value set.
#' @param dialect `"standard"`, `"duckdb"`, `"postgres"`, `"sqlite"`, `"mariadb"`, `"mysql"`, `"spark"`,
#'   `"databricks"`, `"sqlserver"`, `"oracle"`, `"snowflake"` or `"bigquery"`.
#' @param columns The level columns in order, or one column of profiles. By default, the dimensions' own names.
#' @param first_level The code of the lowest level, if it is not the instrument's own.
#' @param as_text Whether the columns hold digits as text.
#' @param table The name or alias to put before each column.
#' @param cap Whether a mapping's results above 1 become 1.
#' @return A string.
#' @examplesIf hsuv_is_ready()
#' cat(hsuv_sql_expression("eq5d-5l-england-2018", dialect = "sqlserver"))
#' @export
hsuv_sql_expression <- function(value_set, dialect = "standard", columns = NULL, first_level = NULL, as_text = FALSE,
                                table = NULL, cap = FALSE) {
  forward("sql_expression")
}
