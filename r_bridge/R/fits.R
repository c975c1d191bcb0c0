#' Methods for fits
#'
#' Every fit answers `print()`, `summary()`, `plot()`, `coef()`, `vcov()`, `confint()`, `logLik()`, `AIC()`,
#' `nobs()` and `predict()`. `fitted()`, `residuals()` and `plot()` are of the valued states' means, which a fit
#' from a paper's tables does not have.
#'
#' `coef()` gives the fit's `coefficients`: for a likelihood or Bayesian hybrid fit, the decrements as positive
#' disutilities and then the other terms. `confint()` takes the quantiles of the draws where the fit keeps
#' them, and is otherwise normal, but for the non-parametric fit's own 95% interval.
#'
#' For a Bayesian hybrid fit, `logLik()` is taken at the posterior mean, with the effective number of
#' parameters, so that `AIC()` is the DIC. Non-parametric and multi-attribute fits have no likelihood to
#' report, and a multi-attribute fit has no covariance without `bootstrap`: these give `NA` and a warning.
#'
#' @param object,x A fit.
#' @param parm Some terms, by name or number.
#' @param level Of the interval.
#' @param newdata Responses in any form that [hsuv_utility()] takes. By default, the states that were valued.
#' @param utility For a non-parametric fit, the population's `"mean"` or the `"median"` person's.
#' @param digits How many to print.
#' @param ... For `predict()`, the options of [hsuv_utility()].
#' @return What each generic usually gives.
#' @examplesIf hsuv_is_ready()
#' study <- hsuv_simulate_study("eq5d-5l-england-2018", 200)
#' fit <- hsuv_fit_hybrid(study$ctto, study$dce)
#' confint(fit, c("mo5", "ad5"))
#' predict(fit, c(11112, 55555))
#' @name hsuv_fit
#' @importFrom stats coef confint fitted logLik nobs predict residuals vcov
NULL

#' @rdname hsuv_fit
#' @export
coef.hsuv_fit <- function(object, ...) {
  table <- object$coefficients
  structure(table$estimate, names = table$term)
}

#' @rdname hsuv_fit
#' @export
vcov.hsuv_fit <- function(object, ...) {
  terms <- names(coef(object))
  covariance <- object$covariance
  if (is.null(covariance) && !is.null(draws <- object$draws)) covariance <- stats::cov(draws[terms])
  if (is.null(covariance)) {
    advice <- if (inherits(object, "hsuv_multi_attribute_fit")) "Fit the responses with `bootstrap`." else "Fit it again."
    warn(paste("This fit holds no covariance.", advice), sys.call())
    covariance <- NA_real_
  }
  matrix(as.matrix(covariance), length(terms), length(terms), dimnames = list(terms, terms))
}

#' @rdname hsuv_fit
#' @export
confint.hsuv_fit <- function(object, parm, level = 0.95, ...) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    abort("`level` must lie between 0 and 1, such as 0.95.", call = sys.call())
  }
  table <- object$coefficients
  tails <- c(1 - level, 1 + level) / 2
  limits <- if (!is.null(draws <- object$draws)) {
    t(vapply(draws[table$term], stats::quantile, numeric(2), tails, names = FALSE))
  } else if (level == 0.95 && !is.null(table[["lower"]])) {
    cbind(table$lower, table$upper)
  } else {
    table$estimate + sqrt(diag(vcov(object))) %o% stats::qnorm(tails)
  }
  dimnames(limits) <- list(table$term, paste(format(100 * tails, trim = TRUE, digits = 3), "%"))
  if (missing(parm)) {
    return(limits)
  }
  if (is.character(parm) && !all(parm %in% table$term)) {
    abort(paste0("There is no term ", setdiff(parm, table$term)[1], ". The terms are those of coef()."), call = sys.call())
  }
  limits[parm, , drop = FALSE]
}

#' @rdname hsuv_fit
#' @export
logLik.hsuv_fit <- function(object, ...) {
  if (inherits(object, "hsuv_likelihood_fit")) {
    parts <- c(object$log_likelihood, nrow(object$parameters))
  } else if (inherits(object, "hsuv_bayesian_fit")) {
    parts <- c(object$effective_parameters - object$dic / 2, object$effective_parameters)
  } else {
    warn("This fit has no likelihood to report.", sys.call())
    parts <- c(NA_real_, NA_real_)
  }
  structure(parts[1], df = parts[2], nobs = nobs(object), class = "logLik")
}

#' @rdname hsuv_fit
#' @export
nobs.hsuv_fit <- function(object, ...) {
  if ("observations" %in% names(object)) object$observations else sum(object$observed$n)
}

#' @rdname hsuv_fit
#' @export
fitted.hsuv_fit <- function(object, ...) structure(object$observed$predicted, names = object$observed$state)

#' @rdname hsuv_fit
#' @export
residuals.hsuv_fit <- function(object, ...) object$observed$observed - fitted(object)

#' @rdname hsuv_fit
#' @export
predict.hsuv_fit <- function(object, newdata = NULL, utility = "mean", ...) {
  is_nonparametric <- inherits(object, "hsuv_nonparametric_fit")
  if (!is_nonparametric && !missing(utility)) abort("`utility` is for a non-parametric fit.", call = sys.call())
  if ("data" %in% names(list(...))) abort("Give the responses as `newdata`.", call = sys.call())
  set <- if (is_nonparametric) object$value_set("fitted", utility) else object$value_set("fitted")
  if (!is.null(newdata)) {
    return(hsuv_utility(set, newdata, ...))
  }
  states <- object$observed$state
  structure(hsuv_utility(set, states, ...), names = states)
}

#' @rdname hsuv_fit
#' @export
print.hsuv_fit <- function(x, digits = 3, ...) {
  cat(x$description, "; ", format(x$respondents, big.mark = ","), " respondents\n\n", sep = "")
  print(round(coef(x), digits))
  if (isFALSE(x$converged)) cat("\nThe fit did not converge.\n")
  invisible(x)
}

#' @rdname hsuv_fit
#' @export
summary.hsuv_fit <- function(object, ...) {
  table <- object$coefficients
  coefficients <- as.matrix(table[names(table) != "term"])
  rownames(coefficients) <- table$term
  figures <- c("log_likelihood", "aic", "bic", "dic", "effective_parameters", if (nrow(object$observed)) "rmse")
  parts <- list(
    description = object$description, respondents = object$respondents, converged = object$converged,
    coefficients = coefficients, figures = vapply(intersect(figures, names(object)), function(name) object[[name]], 0)
  )
  structure(parts, class = "hsuv_fit_summary")
}

#' @export
print.hsuv_fit_summary <- function(x, digits = 4, ...) {
  cat(x$description, "; ", format(x$respondents, big.mark = ","), " respondents\n\n", sep = "")
  print(round(x$coefficients, digits))
  cat("\n", paste0(names(x$figures), " ", round(x$figures, digits), collapse = ", "), "\n", sep = "")
  if (isFALSE(x$converged)) cat("The fit did not converge.\n")
  invisible(x)
}
