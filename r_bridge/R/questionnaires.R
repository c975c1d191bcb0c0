#' Mappings from other questionnaires
#'
#' `hsuv_mappings()` lists the published ones, whose ids [hsuv_score()] takes. `hsuv_fit_mapping()` estimates one
#' from rows that hold both questionnaires, and cross-validates it. The fit works as an id too, and so does the
#' file that `fit$save(path)` writes.
#'
#' @inheritParams hsuv_score
#' @param search Words that a mapping's id or questionnaire must hold.
#' @param inputs The columns of the other questionnaire. Their names, if they have any, name the inputs.
#' @param utility The column of utilities. By default it is `utility`, or with a `value_set` the responses are scored.
#' @param form `"linear"` for least squares, or `"response"` for a multinomial logit on each dimension.
#' @param value_set The scale of the utilities. The response form needs it, and the responses.
#' @param categories The inputs whose every value gets a term; or `TRUE` for all, or `FALSE` for none. By default
#'   these are texts, and whole numbers with up to 10 values.
#' @param degree The highest power of each other input.
#' @param cluster A column of people or sites. Each stays within one fold, and the covariance allows for them.
#' @param folds,seed How many folds, and the seed that deals them.
#' @param questionnaire,population What the saved file says of the inputs, and of the people.
#' @param object,x A fitted mapping.
#' @param newdata Rows that hold its inputs.
#' @param ... For `predict()`, the options of [hsuv_score()].
#' @return `hsuv_mappings()` gives a data frame. A fit has `$validation`, `$bias`, `$mae` and `$rmse`, and answers
#'   `summary()`, `coef()`, `vcov()`, `nobs()`, `predict()` and `plot()`.
#' @examplesIf hsuv_is_ready()
#' hsuv_mappings()[, c("id", "scale")]
#' hsuv_score(data.frame(pcs = 40, mcs = 50), "sf12-franks-2004")
#' synthetic <- data.frame(total = 1:40, utility = 0.2 + 1:40 / 60 + sin(1:40) / 20)
#' fit <- hsuv_fit_mapping(synthetic, "total")
#' predict(fit, data.frame(total = 20))
#' @export
hsuv_mappings <- function(search = NULL) forward("mappings")

#' @rdname hsuv_mappings
#' @export
hsuv_fit_mapping <- function(data, inputs, utility = NULL, form = "linear", value_set = NULL, columns = NULL,
                             categories = NULL, degree = 1, cluster = NULL, folds = 10, seed = 0, missing = NULL,
                             first_level = NULL, labels = NULL, questionnaire = NULL, population = NULL) {
  forward("fit_mapping")
}

#' @rdname hsuv_mappings
#' @export
summary.hsuv_mapping_fit <- function(object, ...) list(coefficients = object$coefficients, validation = object$validation)

#' @rdname hsuv_mappings
#' @export
coef.hsuv_mapping_fit <- function(object, ...) coef.hsuv_fit(object)

#' @rdname hsuv_mappings
#' @export
vcov.hsuv_mapping_fit <- function(object, ...) vcov.hsuv_fit(object)

#' @rdname hsuv_mappings
#' @export
nobs.hsuv_mapping_fit <- function(object, ...) object$observations

#' @rdname hsuv_mappings
#' @export
predict.hsuv_mapping_fit <- function(object, newdata, ...) {
  hsuv_score(newdata, object, name = "hsuv_predicted", ...)$hsuv_predicted
}

#' @rdname hsuv_mappings
#' @export
plot.hsuv_mapping_fit <- function(x, ...) plot.hsuv_value_set(x, ...)
