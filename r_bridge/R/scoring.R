#' Score a data frame
#'
#' `hsuv_score()` adds each row's utility. `hsuv_check()` lists what is wrong with the responses.
#'
#' A blank or a declared missing code gives `NA`. Any other cell that is no level gives `NA` and one
#' warning of class `hsuv_warning`. Undeclared zeros, levels 4 or 5 under a 3L set, and data with no
#' scorable row are errors of class `hsuv_response_error`. Factors are read by their labels.
#'
#' Here and in the analyses, columns may be chosen with tidyselect. A dbplyr table in PostgreSQL or DuckDB
#' stays lazy, and is scored in its database. There a bad cell gives `NA` in silence, so ask `hsuv_check()`.
#'
#' @param data A data frame, tibble or data.table; a dbplyr table; a matrix with named columns; one state,
#'   such as `c(MO = 1, SC = 2, UA = 3, PD = 4, AD = 5)`; or a vector of profiles.
#' @param value_set An id from [hsuv_value_sets()], the path of a set of your own, or the result of
#'   [hsuv_value_set()]. Several give a column each. Or a mapping from another questionnaire: see [hsuv_mappings()].
#' @param columns The level columns in order, or named by dimension, or one column of profiles. By
#'   default they are found by name, and each set of them is used.
#' @param by A column of value set ids, for a set per row. A named `value_set` translates its values.
#' @param missing The codes that mean no answer. A column can have its own, as in `list(9, vas = 999)`.
#' @param first_level The code of the lowest level, 0 or 1, if it is not the instrument's own.
#' @param labels The level of each word or code, as in `c(none = 1, slight = 2)`; a list of those by
#'   dimension; or the table of [hsuv_answer_labels()] filled in, as a data frame or a file.
#' @param name The name of the new column.
#' @param strict Whether any invalid cell is an error.
#' @param cap Whether a mapping's results above 1 become 1.
#' @return `hsuv_score()` gives `data` with more columns. `hsuv_check()` gives a frame of `column`,
#'   `value`, `reason`, `count` and `first_row`.
#' @examplesIf hsuv_is_ready()
#' patients <- data.frame(mo = c(1, 2, 9), sc = c(1, 3, 1), ua = c(1, 2, 1), pd = c(1, 4, 1), ad = c(1, 5, 1))
#' hsuv_check(patients, "eq5d-5l-england-2018")
#' hsuv_score(patients, "eq5d-5l-england-2018", missing = 9)
#' @export
hsuv_score <- function(data, value_set = NULL, columns = NULL, by = NULL, missing = NULL, first_level = NULL,
                       labels = NULL, name = "utility", strict = FALSE, cap = FALSE) {
  forward("score")
}

#' @rdname hsuv_score
#' @export
hsuv_check <- function(data, value_set = NULL, columns = NULL, by = NULL, missing = NULL, first_level = NULL,
                       labels = NULL) {
  forward("check")
}

#' List the distinct answers, to give each its level
#'
#' For answers that are words or sentences. Fill in `level` with a number or `"missing"`, and pass the
#' table, or a file of it, as `labels`.
#'
#' @inheritParams hsuv_score
#' @param value_set A value set, or an instrument such as `"eq5d-5l"`.
#' @return A data frame of `dimension`, `answer`, `level`, `count` and `format_version`.
#' @examplesIf hsuv_is_ready()
#' words <- data.frame(mo = c("fine", "poor"), sc = "fine", ua = "fine", pd = "fine", ad = "fine")
#' labels <- hsuv_answer_labels(words, "eq5d-3l")
#' labels$level <- ifelse(labels$answer == "fine", 1, 2)
#' hsuv_score(words, "eq5d-3l-uk-1997", labels = labels)
#' @export
hsuv_answer_labels <- function(data, value_set, columns = NULL, missing = NULL) forward("answer_labels")

#' Score vectors
#'
#' For use in `dplyr::mutate()` and the like. Only vectors of length 1 are recycled. The rules are
#' those of [hsuv_score()], except that responses which are all `NA` are no error.
#'
#' @param value_set A value set, or a vector of ids with one per row.
#' @param mo,sc,ua,pd,ad The EQ-5D levels.
#' @param profile Profiles such as `11223` or `"1-1-2-2-3"`; or a matrix, data frame or single state whose names
#'   give the dimensions.
#' @param vision,hearing,speech,ambulation,dexterity,emotion,cognition,pain The HUI3 levels.
#' @param ... `missing`, `first_level`, `labels` and `strict`, as in [hsuv_score()].
#' @return A numeric vector.
#' @examplesIf hsuv_is_ready()
#' hsuv_eq5d("eq5d-3l-uk-1997", mo = c(1, 2, NA), sc = 1, ua = 1, pd = 2, ad = 1)
#' hsuv_utility("eq5d-3l-uk-1997+crosswalk", c(11111, 12345))
#' hsuv_utility("eq5d-3l-uk-1997", c(MO = 1, SC = 2, UA = 3, PD = 2, AD = 1))
#' hsuv_hui3("hui3-canada-2002", 2, 1, 1, 1, 1, 1, 1, 1)
#' @export
hsuv_eq5d <- function(value_set, mo, sc, ua, pd, ad, ...) {
  if (missing(sc) && has_dimensions(mo)) {
    return(score_named(value_set, mo, list(...)))
  }
  score_vectors(value_set, list(mo = mo, sc = sc, ua = ua, pd = pd, ad = ad), list(...))
}

#' @rdname hsuv_eq5d
#' @export
hsuv_utility <- function(value_set, profile, ...) {
  if (has_dimensions(profile)) {
    return(score_named(value_set, profile, list(...)))
  }
  score_vectors(value_set, list(profile = profile), list(...))
}

#' @rdname hsuv_eq5d
#' @export
hsuv_hui3 <- function(value_set, vision, hearing, speech, ambulation, dexterity, emotion, cognition, pain, ...) {
  levels <- list(
    vision = vision, hearing = hearing, speech = speech, ambulation = ambulation,
    dexterity = dexterity, emotion = emotion, cognition = cognition, pain = pain
  )
  score_vectors(value_set, levels, list(...))
}

has_dimensions <- function(x) is.data.frame(x) || is.matrix(x) || is_one_state(x)

# The columns of a matrix with no names are in the order of the dimensions.
score_named <- function(value_set, data, options) {
  named <- !is.matrix(data) || !is.null(colnames(data))
  call_python("utilities", c(list(data = as_data(data), value_set = value_set, named = named), options), call = sys.call(sys.parent()))
}

score_vectors <- function(value_set, vectors, options) {
  if (is.object(value_set) && is.atomic(value_set)) value_set <- as.character(worded(value_set))
  by_row <- is.atomic(value_set) && !is.null(value_set) && (length(value_set) != 1 || is.na(value_set))
  sizes <- lengths(c(vectors, if (by_row) list(value_set = value_set)))
  rows <- if (all(sizes == 1)) 1L else sizes[sizes != 1][[1]]
  if (!all(sizes == 1 | sizes == rows) || (!rows && any(vapply(vectors, is.null, NA)))) {
    found <- paste(names(sizes), sizes, collapse = ", ")
    abort(paste0("The vectors must have one length, or length 1. Their lengths are ", found, "."), call = sys.call(sys.parent()))
  }
  if (by_row && all(is.na(value_set))) {
    return(rep(NA_real_, rows))
  }
  if (rows < most_rows && (!by_row || isTRUE(all(value_set == value_set[1])))) {
    utilities <- looked_up(if (by_row) value_set[[1]] else value_set, vectors, options)
    # An id that is given for each row never opens a file.
    if (!is.null(utilities) && !(by_row && file.exists(value_set[1]))) {
      return(rep_len(utilities, rows))
    }
  }
  if (by_row) vectors$value_set <- value_set else options$value_set <- if (is.atomic(value_set)) unname(value_set) else value_set
  if (rows != 1) vectors[sizes == 1] <- lapply(vectors[sizes == 1], function(x) x[rep(1L, rows)])
  data <- structure(vectors, class = c("hsuv_all_needed", "data.frame"))
  call_python("utilities", c(list(data = data), options), call = sys.call(sys.parent()))
}

#' From a row per dimension to a row per questionnaire
#'
#' An absent dimension gives `NA`. So do duplicates that disagree, with a warning.
#'
#' @inheritParams hsuv_score
#' @param keys The columns that identify one completed questionnaire.
#' @param item,value The column that says which question a row answers, and the answer.
#' @param items Each dimension's code, as in `c(mo = "Q1", ...)`. CDISC's codes are found without it.
#' @param strict Whether duplicates that disagree are an error.
#' @return A frame with the keys and a column per dimension.
#' @examplesIf hsuv_is_ready()
#' qs <- data.frame(id = 7, code = paste0("EQ5D020", 1:5), answer = c(2, 3, 2, 4, 5))
#' hsuv_from_long(qs, keys = "id", item = "code", value = "answer")
#' @export
hsuv_from_long <- function(data, keys, item, value, items = NULL, strict = FALSE) forward("from_long")
