visits <- data.frame(
  site = factor(rep(c("north", "south"), each = 30), c("south", "north")),
  pre_profile = rep(c(22222, 21232, 11111), 20),
  post_profile = rep(c(11111, 22121, 11111), 20)
)

test_that("groups keep their type, and results are plain frames", {
  result <- hsuv_pareto_change(visits, "eq5d-3l", by = "site")
  expect_identical(levels(result$site), c("south", "north"))
  expect_identical(result$n[1:5], c(10L, 0L, 10L, 0L, 10L))
  expect_identical(result$left_out_why[1], NA_character_)
  expect_identical(nrow(hsuv_describe_profiles(visits, uk, top = NULL)), 5L)
  expect_equal(hsuv_provider_gain(visits, uk, provider = "site")$gain, rep(hsuv_mean_change(visits, uk)$change, 2))
  expect_identical(nrow(hsuv_value_set_sensitivity(visits, c(uk, us), years = 1)), 8L)
})

test_that("QALYs take dates, and feed the comparison of arms", {
  trial <- data.frame(
    id = rep(1:8, each = 2), arm = rep(c("a", "b"), each = 8), seen = as.Date(c("2020-01-01", "2024-01-01")),
    utility = c(1:8, 1:8 + c(0, 1)) / 10
  )
  people <- hsuv_qalys(trial, time = "seen", by = "arm")
  expect_equal(people$qalys[1], 0.6)
  expect_equal(hsuv_qaly_difference(people, reference = "a", draws = 50)$difference, 0.2)
})

test_that("norms take vectors, and charts and reports are written", {
  expect_equal(hsuv_expected_utility(c(60, NA), "female"), c(0.8158146, NA))
  expect_gt(file.size(hsuv_chart(hsuv_transitions(visits, uk))), 1000)
  page <- hsuv_report(visits, uk, tempfile(fileext = ".html"), by = "site")
  expect_true(any(grepl("site: north", readLines(page), fixed = TRUE)))
})
