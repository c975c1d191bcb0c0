#' Derive a HUI3 scoring function
#'
#' `hsuv_fit_multi_attribute()` takes every step from people's VAS and standard gamble values.
#' `hsuv_multi_attribute_from_tables()` starts from a paper's summary tables. `hsuv_validate_value_set()`
#' compares any value set with directly valued states. The others are the single steps, in order.
#'
#' @param responses `respondent`, `state` (a profile, or `"dead"`), `vas` (0 to 100) and `sg` (0 to 1).
#' @param trim The share trimmed in all, half from each end.
#' @param bootstrap,level,seed The number of draws, the interval's level, and the seed.
#' @param columns Your own names for the columns, as in `c(vas = "thermometer")`.
#' @param means,powers,utilities,single_attribute,corners The result of an earlier step, or a paper's table.
#' @param constant The constant c.
#' @param dead Its utility on the scale where the worst state is 0.
#' @param direct A table of `state` and `value`.
#' @param value_set The set to validate.
#' @return A fit with `$coefficients`, each step's table and `$value_set(id)`; or one step's result.
#' @examplesIf hsuv_is_ready()
#' corners <- c(0.58, 0.46, 0.54, 0.58, 0.57, 0.61, 0.63, 0.53)
#' hsuv_interaction_constant(corners)
#' head(hsuv_multi_attribute_from_tables("hui3-japan-2020", corners, dead = 0.002)$weights)
#' @export
hsuv_fit_multi_attribute <- function(responses, trim = 0.1, bootstrap = 200, level = 0.95, seed = 1, columns = NULL) {
  forward("fit_multi_attribute")
}

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_multi_attribute_from_tables <- function(single_attribute, corners, dead, constant = NULL) {
  forward("multi_attribute_from_tables")
}

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_validate_value_set <- function(direct, value_set, level = 0.95, columns = NULL) forward("validate_value_set")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_trimmed_means <- function(responses, trim = 0.1, columns = NULL) forward("trimmed_means")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_power_conversion <- function(means) forward("power_conversion")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_pooled_utilities <- function(means, powers) forward("pooled_utilities")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_single_attribute_functions <- function(utilities) forward("single_attribute_functions")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_corner_disutilities <- function(utilities) forward("corner_disutilities")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_interaction_constant <- function(corners) forward("interaction_constant")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_level_weights <- function(single_attribute, corners, constant) forward("level_weights")

#' @rdname hsuv_fit_multi_attribute
#' @export
hsuv_rescale_to_dead <- function(constant, dead) forward("rescale_to_dead")

#' HUI3's single-attribute utilities
#'
#' Adds `vision_utility` to `pain_utility`, each from 0 at the attribute's worst level to 1.
#'
#' @inheritParams hsuv_score
#' @param table `"hui3-japan-2020"`, or your own table of `attribute`, `level` and `utility`.
#' @return `data` with eight more columns.
#' @examplesIf hsuv_is_ready()
#' hsuv_single_attribute_utilities(data.frame(profile = 31111112), "hui3-japan-2020")
#' @export
hsuv_single_attribute_utilities <- function(data, table, columns = NULL, missing = NULL, first_level = NULL,
                                            labels = NULL, strict = FALSE) {
  forward("single_attribute_utilities")
}
