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
  expect_true(any(grepl("north: mean utility", readLines(page), fixed = TRUE)))
})

test_that("QALYs take wide data, difftimes, windows and codes by column", {
  wide <- data.frame(u0 = 0.5, u6 = 0.7, u12 = 0.9, died = 999)
  planned <- c(u0 = 0, u6 = 6, u12 = 12)
  expect_equal(hsuv_qalys(wide, visits = planned, unit = "months", death = "died", missing = c(9, 99, died = 999))$qalys, 0.7)
  long <- data.frame(id = 1, t = as.difftime(c(0, 26, 51), units = "weeks"), utility = c(0.5, 0.7, 0.9))
  expect_equal(hsuv_qalys(long, time = "t", visits = c(0, 0.5, 1), window = "2 weeks")$qalys, 0.7)
  long$t <- c("03/02/2020", "03/08/2020", "03/02/2021")
  expect_error(hsuv_qalys(long, time = "t"), 'date_format = "dmy"', class = "hsuv_data_error")
})

test_that("an ordered factor gives the order of visits, and a plain one does not", {
  seasons <- c("winter", "spring")
  long <- data.frame(id = 1, time = factor(seasons, seasons, ordered = TRUE), profile = c(22222, 11111))
  expect_equal(hsuv_mean_change(long, uk, id = "id", time = "time")$before_visit, "winter")
  long$time <- factor(seasons)
  expect_error(hsuv_mean_change(long, uk, id = "id", time = "time"), "Say which")
})
