# R's habits in the arguments of a call, and in its result: tidyselect, groups, labels and classes.

# The functions whose `by` groups the rows.
analyses <- c(
  "describe_levels", "describe_profiles", "describe_utility", "describe_vas", "level_sum_scores",
  "level_frequency_scores", "shannon", "density_curve", "density_index", "pareto_change", "transitions",
  "probability_of_superiority", "mean_change", "profile_grid", "provider_gain", "value_set_sensitivity", "qalys",
  "qaly_difference", "report", "mean_with_uncertainty", "vas_change", "index_change", "utility_by_level_sum",
  "utility_by_level_frequency", "mean_by_visit"
)
# Those to which groups make no difference.
row_by_row <- c(
  "score", "check", "map_dsu", "single_attribute_utilities", "level_sum", "level_frequency", "pareto_class",
  "from_long", "write"
)
charted <- c(
  analyses, "compare_value_sets", "value_set_agreement", "value_set_distribution", "quality_adjusted_life_expectancy",
  "qaly_shortfall", "plan_respondents", "trial_qalys"
)
naming_columns <- c(
  "columns", "column", "by", "weights", "id", "time", "before", "after", "utility", "death", "start", "arm", "qalys",
  "baseline", "covariates", "provider", "predicted", "vas", "age", "sex", "keys", "item", "value", "respondent",
  "inputs", "categories", "cluster", "strata", "state", "imputation"
)
selection_helpers <- c(
  "starts_with", "ends_with", "contains", "matches", "num_range", "everything", "last_col", "all_of", "any_of", "where"
)

# The arguments that a function was given, with `data` as a frame and each choice of its columns as their names.
given_arguments <- function(frame, formals, call) {
  within <- function(f, ...) eval(as.call(list(f, ...)), frame)
  named <- Filter(function(formal) !within(missing, as.name(formal)), setdiff(formals, "..."))
  data <- if ("data" %in% named) as_data(frame$data)
  may_select <- function(name, code) {
    !is.null(colnames(data)) && name %in% naming_columns && is.language(code) && requireNamespace("tidyselect", quietly = TRUE)
  }
  arguments <- lapply(named, function(name) {
    if (may_select(name, within(substitute, as.name(name)))) {
      return(chosen_columns(name, within(rlang::enquo, as.name(name)), data, call))
    }
    if (name == "data") data else get(name, frame)
  })
  names(arguments) <- named
  if ("..." %in% formals) {
    codes <- as.list(within(substitute, quote(list(...))))[-1]
    dots <- lapply(seq_along(codes), function(index) {
      if (is.null(names(codes)) || !may_select(names(codes)[index], codes[[index]])) {
        return(within(...elt, index))
      }
      chosen_columns(names(codes)[index], within(rlang::enquos, quote(...))[[index]], data, call)
    })
    arguments <- c(arguments, structure(dots, names = names(codes)))
  }
  arguments
}

# A matrix, one state such as c(MO = 1, ...), or a vector of profiles, as a data frame.
as_data <- function(data) {
  if (is.matrix(data)) {
    return(as.data.frame(data, stringsAsFactors = FALSE))
  }
  if (is_one_state(data)) {
    return(as_frame(as.list(data)))
  }
  if (is_profiles(data)) as_frame(list(profile = unname(data))) else data
}

is_one_state <- function(x) is.atomic(x) && length(names(x)) >= 5 && !anyDuplicated(names(x)) && !is_profiles(x)

is_profiles <- function(x) {
  is.atomic(x) && !is.null(x) && is.null(dim(x)) && (any(grepl("([0-9].*){5}", x)) || (is.null(names(x)) && all(is.na(x)))) &&
    !any(grepl("[[:alpha:]].*[.][[:alpha:]]", x))
}

# Code that gives a value keeps it, so that names held in a variable work as ever. Other code is a selection.
chosen_columns <- function(argument, quosure, data, call) {
  columns <- colnames(data)
  used <- all.names(rlang::quo_squash(quosure))
  if (!any(used %in% selection_helpers)) {
    is_bare <- any(used %in% columns) && all(used %in% c(columns, "c", ":", "-", "!", "&", "|", "("))
    value <- tryCatch(if (is_bare) suppressWarnings(rlang::eval_tidy(quosure)) else rlang::eval_tidy(quosure), error = identity)
    failed <- inherits(value, "error") || is.function(value)
    is_names <- is.character(value) && all(value %in% columns)
    is_places <- is.numeric(value) && argument %in% c("columns", "by", "covariates", "keys", "inputs") && all(abs(value) %in% seq_along(columns))
    if (is_names || !(is_bare || is_places || failed)) {
      return(value)
    }
  }
  places <- tryCatch(tidyselect::eval_select(quosure, data), error = function(error) {
    abort(paste0("`", argument, "` selects no columns. ", conditionMessage(error)), "hsuv_column_error", call)
  })
  if (!length(places)) abort(paste0("`", argument, "` selects no columns."), "hsuv_column_error", call)
  chosen <- columns[places]
  if (argument %in% c("columns", "before", "after", "inputs") && !identical(names(places), chosen)) {
    return(structure(chosen, names = names(places)))
  }
  if (length(chosen) > 1 && argument %in% c("columns", "before", "after")) structure(chosen, class = "hsuv_selection") else chosen
}

groups_of <- function(data) {
  if (inherits(data, "tbl_lazy")) {
    return(dplyr::group_vars(data))
  }
  if (inherits(data, "grouped_df")) setdiff(names(attr(data, "groups")), ".rows")
}

with_groups <- function(name, arguments, call) {
  groups <- unlist(lapply(arguments, groups_of), use.names = FALSE)
  if (!length(groups) || name %in% row_by_row) {
    return(arguments)
  }
  if (!name %in% analyses) {
    warn("This function takes no groups, so all the rows were used together. Use dplyr::group_map(), or ungroup().", call)
    return(arguments)
  }
  # A column that the analysis compares across is no group.
  defaults <- switch(name,
    qalys = list(time = "years"),
    mean_by_visit = list(time = "years", id = "id"),
    qaly_difference = list(arm = "arm", id = "id"),
    provider_gain = list(provider = "provider"),
    list()
  )
  roles <- c(arguments, defaults)[c("time", "arm", "provider", "imputation", if (!is.null(arguments[["time"]]) || "id" %in% names(defaults)) "id")]
  arguments$by <- union(groups[!tolower(groups) %in% tolower(unlist(roles))], unlist(arguments[["by"]]))
  arguments
}

value_labels <- function(x) if (inherits(x, c("haven_labelled", "labelled"))) names(attr(x, "labels", exact = TRUE))

# A labelled vector as a factor of its labels, in the order of their codes.
worded <- function(x, ordered = FALSE) {
  if (is.null(value_labels(x))) {
    return(x)
  }
  labels <- attr(x, "labels", exact = TRUE)
  cells <- as.vector(unclass(x))
  span <- attr(x, "na_range", exact = TRUE)
  codes <- setdiff(sort(unique(cells)), attr(x, "na_values", exact = TRUE))
  if (!is.null(span)) codes <- codes[codes < span[1] | codes > span[2]]
  texts <- ifelse(codes %in% labels, names(labels)[match(codes, labels)], as.character(codes))
  structure(match(texts, unique(texts))[match(cells, codes)], levels = unique(texts), class = c(if (ordered) "ordered", "factor"))
}

# Whether codes such as 1, 2, 3 only number visits whose labels give other times, as "6 months" does.
numbers_events <- function(x) {
  codes <- sort(attr(x, "labels", exact = TRUE))
  if (is.null(value_labels(x)) || !is.numeric(codes) || !codes[1] %in% 0:1 || any(diff(codes) != 1)) {
    return(FALSE)
  }
  stated <- suppressWarnings(as.numeric(sub("^[^0-9]*([0-9]+).*", "\\1", names(codes))))
  any(stated != codes, na.rm = TRUE)
}

# Where the labels carry the meaning, as they do for sex, a labelled column gives them in place of its codes.
with_labels_read <- function(name, arguments) {
  data <- arguments[["data"]]
  has_codes <- function(x, given) length(given) && !any(unlist(given) %in% value_labels(x))
  if (!is.data.frame(data)) {
    if (!is.null(arguments[["sex"]]) && !has_codes(arguments$sex, names(arguments[["sex_codes"]]))) arguments$sex <- worded(arguments$sex)
    return(arguments)
  }
  # `given` is what the user wrote of the column's values. If that is codes, the codes stay.
  word <- function(column, given = NULL, ordered = FALSE) {
    for (each in names(data)[tolower(names(data)) %in% tolower(unlist(column))]) {
      x <- .subset2(data, each)
      if (!is.null(value_labels(x)) && !has_codes(x, given)) data <<- set_columns(data, structure(list(worded(x, ordered)), names = each))
    }
  }
  role <- function(argument) if (is.null(arguments[[argument]])) argument else arguments[[argument]]
  if (name %in% c("map_dsu", "report")) word(role("sex"), names(arguments[["sex_codes"]]))
  if (name %in% c("score", "check")) word(arguments[["by"]], names(arguments[["value_set"]]))
  if (name == "report") word(c(arguments[["by"]], arguments[["provider"]]))
  if (name %in% c("qaly_difference", "trial_qalys") && !is.null(arguments[["reference"]])) word(role("arm"), arguments$reference)
  if (name == "state_utilities") word(role("state"), arguments[["reference"]], ordered = TRUE)
  is_timed <- name %in% c("qalys", "trial_qalys", "mean_by_visit")
  if (is_timed) {
    events <- names(arguments[["visits"]])
    time <- arguments[["time"]]
    if (length(events) || (is.character(time) && numbers_events(data[[time[1]]]))) word(time, events)
  }
  if (!is_timed && is.null(arguments[["qaly_options"]])) word(arguments[["time"]], arguments[["before"]], ordered = TRUE)
  # Columns are added to the user's own frame, not to this copy.
  arguments$data <- if (name %in% row_by_row && !identical(data, arguments$data)) structure(data, hsuv_original = arguments$data) else data
  arguments
}

# An analysis's result: its groups with the classes that they came with, and a class for plot().
as_result <- function(name, result, arguments) {
  data <- arguments[["data"]]
  if (!is.data.frame(result) || !name %in% c(charted, "from_long")) {
    return(result)
  }
  if (is.data.frame(data)) {
    own <- as.character(c(unlist(arguments[c("by", "id", "keys")]), if (name == "qalys") "id"))
    sources <- structure(own, names = own)
    if (name == "provider_gain") sources["provider"] <- c(arguments[["provider"]], "provider")[1]
    sources <- sources[names(sources) %in% names(result) & sources %in% names(data)]
    result <- set_columns(result, Map(like_column, .subset(result, names(sources)), .subset(data, sources)))
  }
  if (name %in% charted) class(result) <- c("hsuv_result", class(result))
  if (inherits(result, "data.table")) data.table::copy(result) else result
}

like_column <- function(x, source) {
  if (inherits(x, "difftime") && inherits(source, "difftime")) units(x) <- units(source)
  if (inherits(x, "POSIXct")) attr(x, "tzone") <- attr(source, "tzone")
  if (is.factor(x) && is.ordered(source)) class(x) <- class(source)
  if (!is.null(value_labels(source)) && typeof(x) == typeof(source) && (is.numeric(x) || all(x %in% c(NA, unclass(source))))) {
    attributes(x) <- attributes(source)[names(attributes(source)) != "names"]
  }
  x
}
