#' Value sets
#'
#' `hsuv_value_sets()` lists the catalogue. `hsuv_value_set()` gets one set, or makes one of your own.
#' `hsuv_compare_value_sets()` gives the features by which papers compare sets.
#'
#' @param search Words that the ids must hold.
#' @param crosswalks Whether to list each set's crosswalk too.
#' @param source An id, the path of a TOML file or a table, or a data frame of `state` and `utility`.
#' @param id A name for a set of your own.
#' @param instrument For a table whose states leave it open, such as `"eq5d-y-3l"`.
#' @param value_sets Several value sets.
#' @return `hsuv_value_set()` gives an object with `$table`, `$citation`, `$notes`, `$value(state)` and
#'   `$save(path)`. The others give a data frame.
#' @examplesIf hsuv_is_ready()
#' hsuv_value_sets("denmark", crosswalks = TRUE)[, c("id", "instrument")]
#' england <- hsuv_value_set("eq5d-5l-england-2018")
#' england$value(23245)
#' hsuv_compare_value_sets(list(england, "eq5d-3l-uk-1997"))
#' @export
hsuv_value_sets <- function(search = NULL, crosswalks = FALSE) forward("value_sets")

#' @rdname hsuv_value_sets
#' @export
hsuv_value_set <- function(source, id = NULL, instrument = NULL) forward("value_set")

#' @rdname hsuv_value_sets
#' @export
hsuv_compare_value_sets <- function(value_sets) forward("compare_value_sets")
