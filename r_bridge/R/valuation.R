#' Prepare a valuation study's data
#'
#' `hsuv_ctto_value()` turns times into values. `hsuv_exclude()` applies the English and Belgian studies'
#' rules. `hsuv_rake()` and `hsuv_poststratify()` add survey weights.
#'
#' @param time The years in full health at which the respondent is indifferent.
#' @param worse_than_dead Whether the answer came from the lead-time task.
#' @param duration,lead_time The years of the task.
#' @param ctto A frame or file with `respondent`, `state` and `value`.
#' @param dce One with `respondent`, `state_a`, `state_b` and `choice`.
#' @param rules Any of `"england"`, `"belgium"`, `"flagged"`, `"all_equal"`, `"worst_not_lower"`,
#'   `"mildest_equals_worst"` and `"rises_with_level_sum"`.
#' @param instrument Such as `"eq5d-y-3l"`. By default it is EQ-5D-5L or EQ-5D-3L, as the states show.
#' @param columns Your own names for the columns, as in `c(value = "tto")`.
#' @param data A data frame.
#' @param margins For each column, its categories' shares, as in `list(sex = c(f = 0.51, m = 0.49))`.
#' @param population A row per cell, with its variables and its share or count.
#' @param share That column.
#' @param respondent The column of people, if each has several rows.
#' @param name Of the new column.
#' @return Values; an object with `$ctto`, `$dce` and `$dropped`; or `data` with weights.
#' @examplesIf hsuv_is_ready()
#' hsuv_ctto_value(c(7, 7), c(FALSE, TRUE))
#' hsuv_rake(data.frame(sex = c("f", "f", "m")), list(sex = c(f = 0.5, m = 0.5)))
#' @export
hsuv_ctto_value <- function(time, worse_than_dead, duration = 10, lead_time = 10) {
  forward("ctto_value", columns = c("time", "worse_than_dead"))
}

#' @rdname hsuv_ctto_value
#' @export
hsuv_exclude <- function(ctto, rules, dce = NULL, instrument = NULL, columns = NULL) forward("exclude")

#' @rdname hsuv_ctto_value
#' @export
hsuv_rake <- function(data, margins, respondent = NULL, name = "weight") forward("rake")

#' @rdname hsuv_ctto_value
#' @export
hsuv_poststratify <- function(data, population, share = "share", respondent = NULL, name = "weight") {
  forward("poststratify")
}

#' Estimate a value set by maximum likelihood
#'
#' The models of the Belgian study: on values and choices together, on values alone, or on choices
#' anchored on the values. `hsuv_compare_models()` fits a grid of them.
#'
#' @inheritParams hsuv_ctto_value
#' @param model,models `"add20"`, `"mult8"`, `"mult9"`, `"mult11"` or `"lin5"`.
#' @param terms Further terms, such as `"any_3"`. A comparison tries each beside the model without it; give a list for
#'   sets of them.
#' @param ... `intercept`, `random_intercept`, `heteroscedastic`, `censored`, `weights`, `bootstrap` (the
#'   number of draws), `seed`, `terms`, `instrument`, `columns` and `check_scale`.
#' @param sources Any of `"ctto"`, `"dce"` and `"hybrid"`.
#' @param intercept,random_intercept,heteroscedastic,censored The settings to try.
#' @param folds Of the cross-validation.
#' @param seed Of the random draws.
#' @param weights The column of respondents' weights.
#' @return A fit, with `$coefficients`, `$log_likelihood`, `$chart(path)` and `$value_set(id)`; or a frame.
#' @examplesIf hsuv_is_ready()
#' study <- hsuv_simulate_study("eq5d-5l-england-2018", 200)
#' fit <- hsuv_fit_hybrid(study$ctto, study$dce, "mult8", censored = TRUE)
#' hsuv_utility(fit$value_set("mine"), 23245)
#' @export
hsuv_fit_hybrid <- function(ctto, dce, model = "add20", ...) forward("fit_hybrid")

#' @rdname hsuv_fit_hybrid
#' @export
hsuv_fit_ctto <- function(ctto, model = "add20", ...) forward("fit_ctto")

#' @rdname hsuv_fit_hybrid
#' @export
hsuv_fit_dce <- function(ctto, dce, model = "add20", ...) forward("fit_dce")

#' @rdname hsuv_fit_hybrid
#' @export
hsuv_compare_models <- function(ctto, dce = NULL, models = c("add20", "mult8", "mult9", "mult11"), sources = NULL,
                                intercept = c(FALSE, TRUE), random_intercept = c(FALSE, TRUE),
                                heteroscedastic = c(FALSE, TRUE), censored = FALSE, folds = 5, seed = 1,
                                weights = NULL, instrument = NULL, columns = NULL, terms = character()) {
  forward("compare_models")
}

#' Estimate a value set by the English study's Bayesian model
#'
#' Decrements only grow with the level, and latent groups have their own slopes. `hsuv_compare_groups()`
#' gives the DIC for each number of groups, and `hsuv_compare_bayesian_models()` for each model.
#'
#' @inheritParams hsuv_fit_hybrid
#' @param groups The number of latent groups, or the numbers to compare.
#' @param censoring Any of `"floor"` (at -1), `"ceiling"` (at 1) and `"zero"`.
#' @param age A column of ages. The variance then differs by group and age band.
#' @param age_bands,age_shares The ages at which bands start, and the population's share in each.
#' @param chains,draws,warmup Of the sampler.
#' @param ... The options of `hsuv_fit_bayesian_hybrid()`.
#' @return A fit, with `$coefficients`, `$draws`, `$dic` and `$value_set(id)`; or a frame.
#' @examplesIf hsuv_is_ready()
#' study <- hsuv_simulate_study("eq5d-5l-england-2018", 200)
#' head(hsuv_fit_bayesian_hybrid(study$ctto, study$dce, groups = 1, chains = 2, draws = 300)$coefficients)
#' @export
hsuv_fit_bayesian_hybrid <- function(ctto, dce = NULL, groups = 3, censoring = c("floor", "ceiling", "zero"),
                                     age = NULL, age_bands = c(18, 30, 45, 60, 75), age_shares = NULL,
                                     weights = NULL, chains = 4, draws = 1000, warmup = 400, seed = 1,
                                     instrument = NULL, columns = NULL, model = "add20", terms = character()) {
  forward("fit_bayesian_hybrid")
}

#' @rdname hsuv_fit_bayesian_hybrid
#' @export
hsuv_compare_groups <- function(ctto, dce = NULL, groups = 1:4, ...) forward("compare_groups")

#' @rdname hsuv_fit_bayesian_hybrid
#' @export
hsuv_compare_bayesian_models <- function(ctto, dce = NULL, models = c("lin5", "mult9", "add20"), terms = character(), ...) {
  forward("compare_bayesian_models")
}

#' Check a valuation study's data
#'
#' The distribution of the values, the values and the choices against the level sum score, and each interviewer's figures.
#'
#' @inheritParams hsuv_fit_nonparametric
#' @inheritParams hsuv_ctto_value
#' @param interviewer That column of `ctto`. It is found if it has that name.
#' @return An object with `$values`, `$by_level_sum`, `$choices`, `$interviewers` and `$chart(path)`.
#' @examplesIf hsuv_is_ready()
#' hsuv_check_study(hsuv_simulate_study("eq5d-5l-england-2018", 100)$ctto)$interviewers
#' @export
hsuv_check_study <- function(ctto, dce = NULL, interviewer = NULL, instrument = NULL, columns = NULL, check_scale = TRUE) {
  forward("check_study")
}

#' Estimate a value set by the non-parametric model, and borrow another country's
#'
#' `hsuv_predict_held_out()` refits without some states. `hsuv_plan_respondents()` simulates studies to say
#' how many respondents a prior saves.
#'
#' @inheritParams hsuv_fit_bayesian_hybrid
#' @param tto A frame or file with `respondent`, `state` and `value`.
#' @param prior Another country's fit or its saved `.json` file, or a published value set with `prior_sd`.
#' @param prior_weight How much of the prior's shape is borrowed, from 0 to 1.
#' @param prior_sd Further uncertainty in each of the prior's values.
#' @param covariates Columns, such as age and sex, that shift the respondents' effects.
#' @param check_scale `FALSE` admits values outside -1 to 1, as in simulations.
#' @param path A file that a fit's `$save(path)` wrote.
#' @param states The states to hold out, or that the planned study would value.
#' @param truth The value set that the planned country is taken to have.
#' @param sizes,per_respondent,repeats The numbers of respondents, of states each, and of simulated studies.
#' @param ... The options of `hsuv_fit_nonparametric()`.
#' @return A fit, with `$summary`, `$monotonicity`, `$save(path)` and `$value_set(id, "mean")`; or a frame.
#' @examplesIf hsuv_is_ready()
#' tto <- hsuv_simulate_study("eq5d-3l-uk-1997", 100)$ctto
#' head(hsuv_fit_nonparametric(tto, "eq5d-3l", chains = 2, draws = 500)$summary)
#' @export
hsuv_fit_nonparametric <- function(tto, instrument = NULL, prior = NULL, prior_weight = 1, prior_sd = NULL,
                                   covariates = character(), chains = 4, draws = 1500, warmup = 300, seed = 1,
                                   columns = NULL, check_scale = TRUE) {
  forward("fit_nonparametric")
}

#' @rdname hsuv_fit_nonparametric
#' @export
hsuv_load_fit <- function(path) forward("load_fit")

#' @rdname hsuv_fit_nonparametric
#' @export
hsuv_predict_held_out <- function(tto, instrument, states, ...) forward("predict_held_out")

#' @rdname hsuv_fit_nonparametric
#' @export
hsuv_plan_respondents <- function(prior, truth, sizes = c(50, 100, 200, 500, 1000, 2000), states = NULL,
                                  per_respondent = 12, repeats = 10, prior_weight = 1, prior_sd = NULL, seed = 1) {
  forward("plan_respondents")
}

#' Simulate a valuation study
#'
#' `hsuv_simulate_study()` gives synthetic values and choices, 10 and 7 a person. `hsuv_simulate_tto()`
#' gives synthetic values from the non-parametric model.
#'
#' @param value_set The true utilities.
#' @param respondents How many.
#' @param sd,heteroscedasticity,sd_per_year The error's sd, and how its log grows with disutility and age.
#' @param respondent_sd Of the random intercept.
#' @param theta The scale of the choices.
#' @param shares,slopes Of the latent groups.
#' @param never_negative The share of people who stop at 0.
#' @param clip Whether values are kept within -1 to 1.
#' @param states,per_respondent The states valued, and how many each person values.
#' @param tau2,error_variance The variances of the respondents' log effects and of the errors.
#' @param seed Of the random draws.
#' @return An object with `$ctto` and `$dce`; or a frame.
#' @examplesIf hsuv_is_ready()
#' head(hsuv_simulate_tto("eq5d-3l-uk-1997", 10, c(21111, 33333)))
#' @export
hsuv_simulate_study <- function(value_set, respondents = 1000, sd = 0.3, heteroscedasticity = 0, respondent_sd = 0,
                                theta = 4, shares = 1, slopes = 1, sd_per_year = 0, never_negative = 0, clip = TRUE,
                                seed = 1) {
  forward("simulate_study")
}

#' @rdname hsuv_simulate_study
#' @export
hsuv_simulate_tto <- function(value_set, respondents, states, per_respondent = 12, tau2 = 0.156,
                              error_variance = 0.134, seed = 1) {
  forward("simulate_tto")
}

#' A mean or a gain, with the value set's own error
#'
#' @inheritParams hsuv_pareto_change
#' @param value_set The value set of a fit, or a file saved from one.
#' @param gain Whether to give the mean change between two visits.
#' @return A frame with `estimate`, `se_sampling`, `se_value_set`, `lower` and `upper`.
#' @examplesIf hsuv_is_ready()
#' fit <- hsuv_fit_ctto(hsuv_simulate_study("eq5d-5l-england-2018", 200)$ctto)
#' hsuv_mean_with_uncertainty(data.frame(profile = c(23245, 11121, 21211)), fit$value_set("mine"))
#' @export
hsuv_mean_with_uncertainty <- function(data, value_set, gain = FALSE, level = 0.95, ...) {
  forward("mean_with_uncertainty")
}
