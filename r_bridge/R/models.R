#' The utilities of a decision model's health states
#'
#' Each state's mean utility from repeated measurements, by a mixed model with a random intercept (REML).
#'
#' @inheritParams hsuv_score
#' @param data A row per measurement.
#' @param value_set To score the responses on. Without one, `utility` is read. If it comes from a fit, its own error
#'   is part of the standard errors, the covariance and the draws.
#' @param id,state,utility Those columns.
#' @param covariates Columns to adjust for. The means are then those of the average row.
#' @param reference The state against which the others get a disutility.
#' @param cluster A column of sites, for standard errors that allow for them.
#' @param min_people A state with fewer gets no number.
#' @param level Of the intervals.
#' @param object,x The result.
#' @param nsim,seed How many draws, and their seed.
#' @param ... Unused.
#' @return An object with `$estimates`, `$distributions` (beta and gamma parameters), `$between` and `$within`. It answers
#'   `summary()`, `coef()`, `vcov()` and `plot()`. `simulate()` gives correlated draws that are never above 1.
#' @examplesIf hsuv_is_ready()
#' synthetic <- data.frame(id = 1:20, state = rep(c("stable", "progressed"), each = 20))
#' synthetic$utility <- 0.8 - 0.2 * (synthetic$state == "progressed") + sin(synthetic$id) / 10 + cos(1:40) / 20
#' fit <- hsuv_state_utilities(synthetic, reference = "stable")
#' simulate(fit, 3)
#' @importFrom stats simulate
#' @export
hsuv_state_utilities <- function(data, value_set = NULL, id = "id", state = "state", utility = "utility",
                                 covariates = character(), reference = NULL, cluster = NULL, min_people = 5,
                                 level = 0.95, columns = NULL, missing = NULL, first_level = NULL, labels = NULL) {
  forward("state_utilities")
}

#' @rdname hsuv_state_utilities
#' @export
summary.hsuv_state_utilities <- function(object, ...) object$estimates

#' @rdname hsuv_state_utilities
#' @export
coef.hsuv_state_utilities <- function(object, ...) {
  table <- object$estimates
  structure(table$mean, names = table$state)[!is.na(table$mean)]
}

#' @rdname hsuv_state_utilities
#' @export
vcov.hsuv_state_utilities <- function(object, ...) vcov.hsuv_fit(object)

#' @rdname hsuv_state_utilities
#' @export
simulate.hsuv_state_utilities <- function(object, nsim = 1000, seed = NULL, ...) {
  object$draws(nsim, if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed)
}

#' @rdname hsuv_state_utilities
#' @export
plot.hsuv_state_utilities <- function(x, ...) plot.hsuv_value_set(x, ...)

#' A trial's utilities over time
#'
#' `hsuv_mean_by_visit()` gives the mean at each visit, with the dead at 0 and the numbers missing.
#' `hsuv_trial_qalys()` gives each arm's QALYs less the reference arm's, by a repeated-measures model with one mean at
#' baseline and an unstructured covariance (REML). It uses everyone with any utility.
#'
#' @inheritParams hsuv_qalys
#' @param data A row, or a column, per visit.
#' @param arm The column of arms.
#' @param covariates Columns measured at baseline.
#' @param cluster A column of sites, for standard errors that allow for them.
#' @param ... `by`, `id`, `weights`, `cluster` and `strata`.
#' @return A data frame, which `plot()` and [hsuv_chart()] can draw.
#' @examplesIf hsuv_is_ready()
#' synthetic <- data.frame(id = 1:20, arm = c("usual", "new"), years = rep(0:1, each = 20), utility = 0.6 + sin((1:40)^2) / 5)
#' hsuv_mean_by_visit(synthetic, by = "arm")
#' hsuv_trial_qalys(synthetic[-40, ], reference = "usual")
#' @export
hsuv_trial_qalys <- function(data, id = "id", time = "years", utility = "utility", arm = "arm", reference,
                             covariates = character(), cluster = NULL, death = NULL, discount = 0,
                             discounting = "continuous", visits = NULL, unit = NULL, start = NULL, window = NULL,
                             date_format = NULL, missing = NULL, level = 0.95) {
  forward("trial_qalys")
}

#' @rdname hsuv_trial_qalys
#' @export
hsuv_mean_by_visit <- function(data, time = "years", utility = "utility", death = NULL, visits = NULL, unit = NULL,
                               start = NULL, window = NULL, date_format = NULL, missing = NULL, level = 0.95, ...) {
  forward("mean_by_visit")
}
