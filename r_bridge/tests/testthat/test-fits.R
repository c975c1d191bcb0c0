study <- hsuv_simulate_study(england, 150)
tto <- hsuv_simulate_study(uk, 100, shares = c(1, 1), slopes = c(1, 2))$ctto

test_that("a likelihood fit answers as lm does", {
  fit <- hsuv_fit_ctto(study$ctto)
  levels <- hsuv_value_set(england)$table
  rows <- levels[match(study$ctto$state, levels$state), c("mo", "sc", "ua", "pd", "ad")]
  design <- stats::model.matrix(~., as.data.frame(lapply(rows, factor)))[, -1]
  plain <- stats::lm(I(1 - study$ctto$value) ~ design - 1)
  expect_equal(unname(coef(fit)[colnames(design)]), unname(coef(plain)), tolerance = 1e-5)
  expect_equal(c(logLik(fit), AIC(fit), BIC(fit), nobs(fit)), c(logLik(plain), AIC(plain), BIC(plain), nobs(plain)))
  expect_equal(predict(fit, study$ctto$state), 1 - unname(predict(plain)), tolerance = 1e-5)
  expect_equal(unname(sqrt(diag(vcov(fit)))), fit$coefficients$se)
  expect_equal(confint(fit, "mo5", 0.9), stats::confint.default(fit, "mo5", 0.9))
})

test_that("every kind of fit answers, and survives being saved", {
  corners <- c(0.58, 0.46, 0.54, 0.58, 0.57, 0.61, 0.63, 0.53)
  fits <- suppressWarnings(list(
    hsuv_fit_hybrid(study$ctto, study$dce, "mult8"),
    hsuv_fit_bayesian_hybrid(study$ctto, study$dce, groups = 1, chains = 2, draws = 200, warmup = 200),
    hsuv_fit_nonparametric(tto, "eq5d-3l", chains = 2, draws = 200),
    hsuv_multi_attribute_from_tables("hui3-japan-2020", corners, 0.002)
  ))
  expect_equal(AIC(fits[[2]]), fits[[2]]$dic)
  expect_equal(unname(sqrt(diag(vcov(fits[[3]])))), fits[[3]]$coefficients$se)
  expect_warning(expect_identical(AIC(fits[[3]]), NA_real_), "no likelihood", class = "hsuv_warning")
  answers <- function(fit) {
    state <- if (inherits(fit, "hsuv_multi_attribute_fit")) 21111112 else 21112
    printed <- utils::capture.output(print(fit), print(summary(fit)), utils::str(fit))
    suppressWarnings(list(printed, coef(fit), vcov(fit), confint(fit), logLik(fit), predict(fit, state), fit$observed))
  }
  before <- lapply(fits, answers)
  for (each in before) expect_identical(dim(each[[4]]), c(length(each[[2]]), 2L))
  workers <- parallel::makePSOCKcluster(1)
  on.exit(parallel::stopCluster(workers))
  environment(answers) <- globalenv()
  expect_identical(parallel::parLapply(workers, fits, answers), before)
})

test_that("str() and summary() work on a value set", {
  set <- hsuv_value_set(uk)
  expect_output(utils::str(list(set)), "UK 1997")
  expect_output(print(summary(set)), "243 states, of which 84 are below 0")
  expect_identical(set[["year"]], 1997L)
})
