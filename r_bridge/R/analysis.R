#' Describe responses
#'
#' Each function gives a tidy frame. `n` counts rows, while shares and means are weighted. `left_out`
#' and `left_out_why` account for each group's other rows. Data with several sets of responses give a
#' `visit` column too. The groups of `dplyr::group_by()` count as `by`.
#'
#' @inheritParams hsuv_score
#' @param instrument An instrument such as `"eq5d-5l"`, or any value set of it.
#' @param value_set A value set to score the responses on. Without one, `column` holds the utilities.
#' @param column The column of utilities; or of the EQ VAS, or several of those.
#' @param top How many profiles to list; `NULL` for all.
#' @param level Of the confidence interval.
#' @param ... `by` (columns to group by), `weights` (survey weights), `id` (the columns that identify a
#'   person) and, as in [hsuv_score()], `columns`, `missing`, `first_level` and `labels`. A mean also takes
#'   `cluster` and `strata`.
#' @return A data frame, which `plot()` and [hsuv_chart()] can draw.
#' @examplesIf hsuv_is_ready()
#' people <- data.frame(site = c("a", "a", "b"), profile = c(11111, 21232, 11223))
#' hsuv_describe_utility(people, "eq5d-3l-uk-1997", by = "site")
#' hsuv_shannon(people, "eq5d-3l")
#' @export
hsuv_describe_levels <- function(data, instrument, ...) forward("describe_levels")

#' @rdname hsuv_describe_levels
#' @export
hsuv_describe_profiles <- function(data, instrument, top = 10, ...) forward("describe_profiles")

#' @rdname hsuv_describe_levels
#' @export
hsuv_describe_utility <- function(data, value_set = NULL, column = "utility", level = 0.95, ...) {
  forward("describe_utility")
}

#' @rdname hsuv_describe_levels
#' @export
hsuv_describe_vas <- function(data, column = "vas", missing = NULL, level = 0.95, ...) forward("describe_vas")

#' @rdname hsuv_describe_levels
#' @export
hsuv_level_sum_scores <- function(data, instrument, ...) forward("level_sum_scores")

#' @rdname hsuv_describe_levels
#' @export
hsuv_level_frequency_scores <- function(data, instrument, ...) forward("level_frequency_scores")

#' @rdname hsuv_describe_levels
#' @export
hsuv_utility_by_level_sum <- function(data, value_set, level = 0.95, ...) forward("utility_by_level_sum")

#' @rdname hsuv_describe_levels
#' @export
hsuv_utility_by_level_frequency <- function(data, value_set, level = 0.95, ...) forward("utility_by_level_frequency")

#' @rdname hsuv_describe_levels
#' @export
hsuv_shannon <- function(data, instrument, ...) forward("shannon")

#' @rdname hsuv_describe_levels
#' @export
hsuv_density_curve <- function(data, instrument, ...) forward("density_curve")

#' @rdname hsuv_describe_levels
#' @export
hsuv_density_index <- function(data, instrument, ...) forward("density_index")

#' Level sum, level frequency and Paretian class of each row
#'
#' Each adds a column to `data`, as [hsuv_score()] does. For a vector of profiles, the first two give a vector.
#'
#' @inheritParams hsuv_describe_levels
#' @inheritParams hsuv_score
#' @param data A data frame, a matrix with named columns, one state or a vector of profiles.
#' @param before,after Each visit's columns or their prefix, if their names do not show the order.
#' @return `data` with more columns.
#' @examplesIf hsuv_is_ready()
#' hsuv_level_sum(c(11111, 21232), "eq5d-3l")
#' hsuv_pareto_class(data.frame(pre_profile = 22222, post_profile = c(11111, 12223)), "eq5d-3l")
#' @export
hsuv_level_sum <- function(data, instrument, columns = NULL, missing = NULL, first_level = NULL, labels = NULL,
                           name = "level_sum") {
  result <- forward("level_sum")
  if (is.null(dim(data))) result[[name]] else result
}

#' @rdname hsuv_level_sum
#' @export
hsuv_level_frequency <- function(data, instrument, columns = NULL, missing = NULL, first_level = NULL, labels = NULL,
                                 name = "level_frequency") {
  result <- forward("level_frequency")
  if (is.null(dim(data))) result[[name]] else result
}

#' @rdname hsuv_level_sum
#' @export
hsuv_pareto_class <- function(data, instrument, before = NULL, after = NULL, missing = NULL, first_level = NULL,
                              labels = NULL, name = "change") {
  forward("pareto_class")
}

#' Change between two visits
#'
#' In wide data, `before` and `after` are each the level columns or a column of profiles; they are found
#' if their names say pre and post. In long data, pass `id` and `time`, and `before` and `after` are two
#' of the times. With no value set, they name columns of utilities. The order of two visits is taken
#' from their names or from an ordered factor, and `before_visit` and `after_visit` say what it was.
#'
#' @inheritParams hsuv_describe_levels
#' @param provider The column of providers.
#' @param predicted Your column of expected utilities after.
#' @param covariates Or else, columns for a regression beside the utility before.
#' @param overdispersion `"additive"` (or `TRUE`) or `"multiplicative"`, to widen the funnel's limits.
#' @param at_least A smaller change in utility counts as the same.
#' @param value_sets The sets to compare.
#' @param years The time between the two visits, for QALYs.
#' @param qaly_options Or else, for long data, a list of options for [hsuv_qalys()].
#' @param ... `before`, `after`, `id`, `time`, and the options of [hsuv_describe_levels()].
#' @return A data frame, which `plot()` and [hsuv_chart()] can draw.
#' @examplesIf hsuv_is_ready()
#' visits <- data.frame(pre_profile = c(22222, 21232, 11111), post_profile = c(11111, 22121, 11111))
#' hsuv_pareto_change(visits, "eq5d-3l")
#' hsuv_mean_change(visits, "eq5d-3l-uk-1997")
#' @export
hsuv_pareto_change <- function(data, instrument, ...) forward("pareto_change")

#' @rdname hsuv_pareto_change
#' @export
hsuv_transitions <- function(data, instrument, ...) forward("transitions")

#' @rdname hsuv_pareto_change
#' @export
hsuv_probability_of_superiority <- function(data, instrument, ...) forward("probability_of_superiority")

#' @rdname hsuv_pareto_change
#' @export
hsuv_mean_change <- function(data, value_set = NULL, column = "utility", level = 0.95, ...) forward("mean_change")

#' @rdname hsuv_pareto_change
#' @export
hsuv_vas_change <- function(data, column = "vas", level = 0.95, ...) forward("vas_change")

#' @rdname hsuv_pareto_change
#' @export
hsuv_index_change <- function(data, value_set = NULL, column = "utility", at_least = 0, ...) forward("index_change")

#' @rdname hsuv_pareto_change
#' @export
hsuv_profile_grid <- function(data, value_set, ...) forward("profile_grid")

#' @rdname hsuv_pareto_change
#' @export
hsuv_provider_gain <- function(data, value_set = NULL, provider = "provider", predicted = NULL, covariates = NULL,
                               column = "utility", overdispersion = FALSE, ...) {
  forward("provider_gain")
}

#' @rdname hsuv_pareto_change
#' @export
hsuv_value_set_sensitivity <- function(data, value_sets, years = NULL, qaly_options = NULL, level = 0.95, ...) {
  forward("value_set_sensitivity")
}

#' QALYs
#'
#' `hsuv_qalys()` gives the area under each person's utility curve, from a row or a column per visit.
#' `hsuv_qaly_difference()` compares trial arms on its result, adjusted for baseline utility, with a
#' bootstrap interval. It needs a row per person, and the same follow-up for all but those who died.
#'
#' @inheritParams hsuv_describe_levels
#' @param id,time,utility Those columns. Times are numbers, dates, difftimes or the names of events.
#' @param unit Of numeric times: years, months, weeks or days. By default the column's name tells it.
#' @param start A time or a column at which the clock starts; by default, the first visit.
#' @param horizon Stop this many years after the start.
#' @param death A column with the time of death.
#' @param before_death From the last visit utility falls to 0 (`"linear"`) or stays level (`"hold"`).
#' @param discount A yearly rate, such as 0.035.
#' @param missing_visit `"exclude"`, `"interpolate"` or `"carry_forward"`. With no rule, a person with a
#'   missing visit gets `NA` and you get a warning.
#' @param max_gap A gap of more years than this counts as a missing visit.
#' @param by Columns to keep, such as the arm. With stacked imputations, their number too.
#' @param visits The planned times, in `unit`: a schedule such as `c(0, 0.5, 1)`, or the time of each
#'   event or column of utilities, as in `c(u0 = 0, u6 = 0.5, u12 = 1)`.
#' @param window A visit this close to a planned time or the horizon is taken at that time. Like
#'   `horizon` and `max_gap`, it is in years or a text such as `"14 days"`.
#' @param date_format `"dmy"`, `"mdy"`, `"ymd"`, `"excel"` or a pattern, for dates that do not show their form.
#' @param missing Codes that mean no value, or a list of them by column, as in `list(death = 999)`.
#' @param arm,qalys,baseline Those columns.
#' @param reference The arm that the others are compared with.
#' @param covariates More columns to adjust for.
#' @param draws,seed Of the bootstrap.
#' @param discounting `"continuous"`; or `"yearly"`, in steps, so that the first year is not discounted.
#' @param imputation The column that numbers stacked imputations, to pool them by Rubin's rules.
#' @param ... `by`, `weights`, `id`, `cluster` and `strata`.
#' @return A data frame.
#' @examplesIf hsuv_is_ready()
#' hsuv_qalys(data.frame(id = 1, years = c(0, 0.5, 1), utility = c(0.5, 0.7, 0.9)))
#' hsuv_qalys(data.frame(u0 = 0.5, u6 = 0.7, u12 = 0.9), visits = c(u0 = 0, u6 = 6, u12 = 12), unit = "months")
#' @export
hsuv_qalys <- function(data, id = "id", time = "years", utility = "utility", unit = NULL, start = NULL,
                       horizon = NULL, death = NULL, before_death = "linear", discount = 0, missing_visit = NULL,
                       max_gap = NULL, by = NULL, visits = NULL, window = NULL, date_format = NULL, missing = NULL,
                       discounting = "continuous") {
  forward("qalys")
}

#' @rdname hsuv_qalys
#' @export
hsuv_qaly_difference <- function(data, arm = "arm", reference, qalys = "qalys", baseline = "baseline",
                                 covariates = character(), draws = 2000, level = 0.95, seed = 1, missing = NULL,
                                 imputation = NULL, ...) {
  forward("qaly_difference")
}

#' Population norms and QALY shortfall
#'
#' The norms are Ara and Brazier's equation, on the UK 1997 scale, unless you name others of `hsuv_norms()`
#' or give a table.
#' `hsuv_age_adjust()` warns of a result above 1, and gives `NA` for a missing code such as 9.
#'
#' @param age,to_age In years, or bands such as `"60 to 69"`.
#' @param sex Words, or declared codes.
#' @param utility Measured at `age`.
#' @param search Words that the norms' id or scale must hold.
#' @param scale The value set of the utilities. Norms on another are refused.
#' @param norms An id; or a frame or file with `age` (years or bands), `sex` and `column`.
#' @param column The norms' column of utilities.
#' @param sex_codes The sex of each code, as in `c("1" = "male", "2" = "female")`.
#' @param life_table A frame or file with a row per year of `age` and `sex`.
#' @param mortality Its column with the chance of dying within the year.
#' @param discount A yearly rate, such as 0.035.
#' @param qalys The patients' remaining QALYs, discounted at that rate.
#' @param female_share From 0 to 1, in place of `sex`.
#' @return `hsuv_expected_utility()` and `hsuv_age_adjust()` give a numeric vector, and the others a data frame.
#' @examplesIf hsuv_is_ready()
#' hsuv_expected_utility(c(40, 60, 80), "female")
#' hsuv_age_adjust(0.7, 60, 61:63, "male")
#' @export
hsuv_expected_utility <- function(age, sex = NULL, norms = NULL, column = "utility", sex_codes = NULL, female_share = NULL) {
  forward("expected_utility", columns = c("age", "sex", "female_share"))
}

#' @rdname hsuv_expected_utility
#' @export
hsuv_norms <- function(search = NULL) forward("norms")

#' @rdname hsuv_expected_utility
#' @export
hsuv_age_adjust <- function(utility, age, to_age, sex = NULL, norms = NULL, column = "utility", sex_codes = NULL,
                            female_share = NULL, scale = NULL) {
  forward("age_adjust", columns = c("utility", "age", "to_age", "sex", "female_share"))
}

#' @rdname hsuv_expected_utility
#' @export
hsuv_quality_adjusted_life_expectancy <- function(life_table, norms = NULL, column = "utility", mortality = "qx",
                                                  discount = 0, sex_codes = NULL) {
  forward("quality_adjusted_life_expectancy")
}

#' @rdname hsuv_expected_utility
#' @export
hsuv_qaly_shortfall <- function(qalys, age, female_share, life_table, discount, norms = NULL, column = "utility",
                                mortality = "qx", sex_codes = NULL, scale = NULL) {
  forward("qaly_shortfall", columns = c("qalys", "age", "female_share"))
}

#' Agreement and distributions of value sets
#'
#' @param value_sets Several value sets.
#' @param width Of each bin of utility.
#' @return A data frame, which `plot()` and [hsuv_chart()] can draw.
#' @examplesIf hsuv_is_ready()
#' hsuv_value_set_agreement(c("eq5d-3l-us-2005", "eq5d-3l-uk-1997"))
#' @export
hsuv_value_set_agreement <- function(value_sets) forward("value_set_agreement")

#' @rdname hsuv_value_set_agreement
#' @export
hsuv_value_set_distribution <- function(value_sets, width = 0.05) forward("value_set_distribution")

#' Charts and the report
#'
#' `hsuv_chart()` saves the chart of any analysis's result. `hsuv_report()` writes a registry's report as
#' one HTML page, with no patient-level data and with small counts suppressed.
#'
#' @inheritParams hsuv_pareto_change
#' @param result The result of an analysis.
#' @param path The file to write: `.png`, `.svg` or `.pdf` for a chart, and `.html` for the report.
#' @param value_set A value set. Any further ones are compared with it.
#' @param title Of the page.
#' @param threshold Counts below it are suppressed, and any that would give them away are rounded or suppressed.
#' @param vas The EQ VAS column of each set of responses, if its name does not say so.
#' @param age,sex Those columns, for the population norm.
#' @param provider_only Limits the comparison of providers, as in `c(revision = 0)`.
#' @param min_provider Providers with fewer people are not shown.
#' @param norms,sex_codes As in [hsuv_expected_utility()].
#' @param visits From first to last, if there are three or more and their names do not show the order.
#' @param tables Also save every table, as an `.xlsx` file or as a `.zip` of CSV files.
#' @return The path, invisibly.
#' @examplesIf hsuv_is_ready()
#' people <- data.frame(profile = rep(c(11111, 21232), 20))
#' hsuv_chart(hsuv_describe_levels(people, "eq5d-3l"), tempfile(fileext = ".png"))
#' @export
hsuv_chart <- function(result, path = tempfile(fileext = ".png")) {
  call_python("chart", list(result = for_chart(result), path = path), call = sys.call())
  invisible(path)
}

#' @rdname hsuv_chart
#' @export
hsuv_report <- function(data, value_set, path, title = NULL, threshold = 10, vas = NULL, years = NULL, age = NULL,
                        sex = NULL, provider = NULL, predicted = NULL, covariates = NULL, provider_only = NULL,
                        min_provider = 30, overdispersion = FALSE, norms = NULL, sex_codes = NULL, visits = NULL,
                        tables = NULL, ...) {
  forward("report")
  invisible(path)
}
