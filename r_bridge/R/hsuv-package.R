#' hsuv: a short guide
#'
#' Run [hsuv_setup()] once. Then find a value set with [hsuv_value_sets()]: there is no default.
#' [hsuv_score()] adds utilities to a data frame, and [hsuv_eq5d()] scores vectors.
#'
#' To score 5L responses on a 3L scale, add `+crosswalk` to the 3L set's id, or use [hsuv_map_dsu()].
#'
#' Errors have the class `hsuv_error` and a more exact one, such as `hsuv_response_error`, whose
#' `problems` field is the table of [hsuv_check()]. Warnings have the class `hsuv_warning`.
#'
#' @examplesIf hsuv_is_ready()
#' visits <- data.frame(pre_profile = c(23245, 33333), post_profile = c(11111, 12111))
#' hsuv_score(visits, "eq5d-5l-england-2018")
#' @name hsuv-package
#' @aliases hsuv
NULL
