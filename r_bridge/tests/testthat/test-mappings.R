test_that("a published mapping scores a frame, and says that it is mapped", {
  rows <- data.frame(sgrq = c(50, 0, 101), male = c(TRUE, FALSE, NA))
  expect_warning(scored <- hsuv_score(rows, "sgrq-starkie-2011"), "out of range", class = "hsuv_warning")
  expect_equal(scored$utility, c(0.6698, 0.9617, NA))
  expect_equal(scored$utility_method[1], "mapped by sgrq-starkie-2011")
  capped <- hsuv_score(data.frame(a = 65, b = 60), "sf12-lawrence-2004", columns = c(mcs = b, pcs = a), cap = TRUE)
  expect_equal(list(capped$utility, capped$utility_flag), list(1, "capped at 1"))
  expect_true("sf12-gray-2006" %in% hsuv_mappings()$id)
})

test_that("a fitted mapping equals lm, and outlives its Python object", {
  rows <- data.frame(q1 = rep(0:2, 20), q2 = rep(0:1, each = 30), utility = 0.5 + sin(1:60) / 4)
  fit <- hsuv_fit_mapping(rows, starts_with("q"))
  theirs <- lm(utility ~ factor(q1) + factor(q2), rows)
  expect_equal(unname(coef(fit)), unname(coef(theirs)))
  expect_equal(unname(vcov(fit)), unname(vcov(theirs)))
  copy <- unclass(fit)
  copy$handle <- "one that Python does not know"
  class(copy) <- class(fit)
  expect_equal(predict(copy, rows), unname(fitted(theirs)))
  fit$save(path <- tempfile(fileext = ".toml"))
  expect_equal(hsuv_score(rows[1:2], path)$utility, unname(fitted(theirs)))
})
