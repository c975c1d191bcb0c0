study <- hsuv_simulate_study(england, 200)

test_that("a study goes from raw data to a value set that scores", {
  kept <- hsuv_exclude(study$ctto, "england")
  weighted <- hsuv_rake(transform(kept$ctto, old = age > 50), list(old = c("true" = 0.4, "false" = 0.6)), "respondent")
  expect_equal(with(weighted, sum(weight[old]) / sum(weight)), 0.4)
  dce <- subset(study$dce, respondent %in% weighted$respondent)
  fit <- hsuv_fit_hybrid(weighted, dce, "mult8", censored = TRUE, weights = "weight")
  expect_true(fit$converged)
  expect_identical(names(fit$coefficients), c("term", "estimate", "se"))
  path <- tempfile(fileext = ".toml")
  fit$value_set("mine")$save(path)
  expect_equal(hsuv_utility(path, 21111), 1 - fit$coefficients$estimate[1])
  expect_equal(hsuv_mean_with_uncertainty(data.frame(profile = c(21111, 21111)), path)$se, fit$coefficients$se[1])
  expect_error(hsuv_fit_ctto(transform(study$ctto, value = 2)), "from -1 to 1", class = "hsuv_data_error")
  expect_identical(nrow(hsuv_compare_models(study$ctto, models = "mult8", intercept = TRUE, folds = 2)), 4L)
})

test_that("a fit is another's prior, and a lost one says so", {
  tto <- hsuv_simulate_study(uk, 100, shares = c(1, 1), slopes = c(1, 2))$ctto
  first <- hsuv_fit_nonparametric(tto, "eq5d-3l", chains = 2, draws = 500)
  second <- hsuv_fit_nonparametric(tto, "eq5d-3l", prior = first, chains = 2, draws = 500)
  expect_match(second$description, "KM-model")
  expect_equal(hsuv_utility(second$value_set("mine", "median"), 33333), second$summary$median_utility[243])
  lost <- structure(list(handle = "gone"), class = "hsuv_object")
  expect_error(lost$summary, "earlier R session", class = "hsuv_usage_error")
})

test_that("the HUI3 steps take a paper's figures", {
  constant <- hsuv_interaction_constant(c(0.58, 0.46, 0.54, 0.58, 0.57, 0.61, 0.63, 0.53))
  expect_equal(hsuv_rescale_to_dead(constant, 0.002)$scale, 1.003, tolerance = 1e-3)
})
