# dbplyr's tables, and connections to databases. src/hsuv/r/remote.py is the other end.

# These become SQL, and give a lazy table. Other functions collect the columns that they need.
scored_in_database <- c("score", "map_dsu", "single_attribute_utilities")

dialect_of <- function(connection) {
  if (inherits(connection, "duckdb_connection")) {
    return("duckdb")
  }
  if (inherits(connection, c("PostgreSQLConnection", "PqConnection", "PostgreSQL"))) "postgres"
}

# RPostgreSQL gives no columns at all for no rows, and then they are taken as text, which always works.
describe_remote <- function(table) {
  first <- dplyr::collect(utils::head(dplyr::ungroup(table), 1))
  kind <- function(x) if (is.integer(x)) "integer" else if (is.numeric(x)) "float" else if (is.list(x)) "other" else "text"
  kinds <- vapply(colnames(table), function(name) kind(first[[name]]), "", USE.NAMES = FALSE)
  list(dialect = dialect_of(dbplyr::remote_con(table)), kinds = I(kinds), distinct = list())
}

collect_columns <- function(table, places) {
  dplyr::collect(dplyr::select(dplyr::ungroup(table), dplyr::all_of(colnames(table)[places])))
}

distinct_in_database <- function(table, expression, limit) {
  values <- dplyr::distinct(do.call(dplyr::transmute, list(dplyr::ungroup(table), hsuv_value = dbplyr::sql(expression))))
  utf8(dplyr::collect(if (is.null(limit)) values else utils::head(values, limit))$hsuv_value)
}

add_in_database <- function(table, expressions) do.call(dplyr::mutate, c(list(table), lapply(expressions, dbplyr::sql)))

register_in_postgres <- function(connection, scripts) {
  # RPostgres would prepare a statement, and only one can be prepared at a time.
  run <- function(text) {
    if (inherits(connection, "PostgreSQLConnection")) DBI::dbExecute(connection, text) else DBI::dbExecute(connection, text, immediate = TRUE)
  }
  # The script commits, which must not end a transaction of the user's.
  current <- function() DBI::dbGetQuery(connection, "SELECT txid_current()::text AS id")$id
  if (identical(current(), current())) abort("This connection has a transaction open. Commit it or roll it back first.")
  for (script in scripts) {
    tryCatch(run(script), error = function(error) {
      run("ROLLBACK")
      abort(paste("hsuv could not be installed, and the database is as it was.", conditionMessage(error)), "hsuv_data_error")
    })
  }
  run("
    SELECT set_config('search_path', concat_ws(', ', nullif(current_setting('search_path'), ''), 'hsuv'), false)
    WHERE NOT 'hsuv' = ANY (current_schemas(false))
  ")
}
