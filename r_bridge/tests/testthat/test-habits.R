trial <- function() {
  tibble::tibble(
    site = rep(c("north", "south"), each = 4), sex = rep(c(1, 2), 4),
    pre_profile = c(22222, 21232, 22222, 33333, 12121, 22222, 21111, 22323), post_profile = rep(c(11111, 11121), 4)
  )
}

test_that("analyses honour groups", {
  grouped <- dplyr::group_by(trial(), site)
  for (analysis in list(hsuv_mean_change, hsuv_pareto_change, hsuv_describe_utility, hsuv_shannon)) {
    expect_identical(analysis(grouped, uk), analysis(trial(), uk, by = "site"))
  }
  expect_identical(hsuv_mean_change(grouped, uk, by = "sex"), hsuv_mean_change(trial(), uk, by = c("site", "sex")))
  expect_identical(hsuv_provider_gain(grouped, uk, provider = site), hsuv_provider_gain(trial(), uk, provider = "site"))
  long <- data.frame(id = rep(1:2, each = 2), years = c(0, 1), utility = c(0.5, 0.7, 0.2, 0.6))
  expect_equal(hsuv_qalys(dplyr::group_by(long, id))$qalys, c(0.6, 0.4))
  expect_equal(hsuv_mean_change(dplyr::group_by(long, id), id = id, time = years)$change, 0.3)
  expect_warning(hsuv_transfer(0.8, us, uk, population = grouped), "takes no groups", class = "hsuv_warning")
})

test_that("tidyselect chooses columns, and names in variables work as ever", {
  data <- data.frame(eq_ad = 5, eq_mo = 2, eq_pd = 4, eq_sc = 3, eq_ua = 2, q1 = 2, q2 = 3, q3 = 2, q4 = 4, q5 = 5)
  expect_identical(hsuv_score(data, england, columns = starts_with("eq"))$utility, 0.247)
  expect_identical(hsuv_score(data, england, columns = q1:q5)$utility, 0.247)
  expect_identical(hsuv_score(data, england, columns = 6:10)$utility, 0.247)
  expect_identical(hsuv_score(data, england, columns = c(ad = q5, mo = q1, sc = q2, ua = q3, pd = q4))$utility, 0.247)
  expect_error(hsuv_score(data, england, columns = starts_with("z")), "selects no columns", class = "hsuv_column_error")
  expected <- hsuv_mean_change(trial(), uk, by = "site")
  expect_identical(hsuv_mean_change(trial(), uk, by = site, before = pre_profile, after = contains("post"))[1:4], expected[1:4])
  sex <- "site"
  expect_identical(hsuv_mean_change(trial(), uk, by = sex), expected)
  embracing <- function(column) hsuv_mean_change(trial(), uk, by = {{ column }})
  passing <- function(...) hsuv_mean_change(trial(), uk, ...)
  expect_identical(embracing(site), expected)
  expect_identical(passing(by = dplyr::all_of(sex)), expected)
})

test_that("a matrix, one state and a vector of profiles are data", {
  state <- c(AD = 5, MO = 2, SC = 3, UA = 2, PD = 4)
  expect_identical(hsuv_utility(england, state), 0.247)
  expect_identical(hsuv_eq5d(england, rbind(state, state / state)), c(0.247, 1))
  expect_identical(hsuv_score(state, england)$utility, 0.247)
  expect_identical(hsuv_utility(england, rbind(c(2, 3, 2, 4, 5))), 0.247)
  expect_identical(hsuv_level_sum(numeric(), "eq5d-3l"), integer())
  expect_identical(hsuv_score(rbind(a = state, b = state), england)["b", "utility"], 0.247)
  expect_identical(hsuv_utility(england, c(a = 11111, b = 23245, c = 11111, d = 11111, e = NA)), c(1, 0.247, 1, 1, NA))
  expect_identical(hsuv_describe_profiles(c(11111, 11111, 11112), "eq5d-3l")$n, 2:1)
})

test_that("the level sum, level frequency and Paretian class are given for each row", {
  expect_identical(hsuv_level_sum(c(11111, 21232, NA), "eq5d-3l"), c(5L, 10L, NA))
  expect_identical(hsuv_level_frequency(c(MO = 1, SC = 1, UA = 2, PD = 2, AD = 3), "eq5d-3l"), "221")
  expect_identical(hsuv_pareto_class(trial(), "eq5d-3l")$change[c(1, 7)], c("improved", "improved"))
})

test_that("labels, zones and units keep their meaning", {
  data <- trial()
  data$sex <- haven::labelled(data$sex, c(Male = 1, Female = 2))
  result <- hsuv_mean_change(data, uk, by = sex)
  expect_identical(as.character(haven::as_factor(result$sex)), c("Male", "Female"))
  expect_true(all(result$sex == 1:2))
  expect_identical(hsuv_expected_utility(60, data$sex[1:2]), hsuv_expected_utility(60, c("male", "female")))
  page <- hsuv_report(data, uk, tempfile(fileext = ".html"), by = sex, threshold = 1)
  expect_true(any(grepl(">Female<", readLines(page), fixed = TRUE)))
  sets <- data.frame(profile = 11112, country = haven::labelled(1:2, c(Britain = 1L, England = 2L)))
  scored <- hsuv_score(sets, c(Britain = uk, England = england), by = country)
  expect_identical(scored, cbind(sets, utility = c(0.848, 0.922)))

  data$seen <- as.POSIXct("2024-06-01 00:00", tz = "Europe/London")
  data$wait <- as.difftime(6, units = "weeks")
  result <- hsuv_mean_change(data, uk, by = c(seen, wait))
  expect_identical(list(result$seen, result$wait), list(data$seen[1], data$wait[1]))
  path <- tempfile(fileext = ".parquet")
  hsuv_write(data[c("seen", "wait")], path)
  expect_identical(hsuv_read(path)$seen, data$seen)
  expect_true(all(hsuv_read(path)$wait == data$wait))
  long <- data.frame(id = 1, time = haven::labelled(1:2, c(post = 1L, pre = 2L)), profile = c(11111, 22222))
  expect_equal(hsuv_mean_change(long, uk, id = id, time = time)$change, 0.484)
  for (time in list(as.difftime(c(6, 0), units = "weeks"), data$seen[1:2] + c(86400, 0))) {
    long$time <- time
    expect_equal(hsuv_mean_change(long, uk, id = id, time = "time", before = time[2], after = time[1])$change, 0.484)
  }
  months <- data.frame(id = 1, utility = 1, month = haven::labelled(1:3, c(Baseline = 1L, "6 months" = 2L, "12 months" = 3L)))
  expect_error(hsuv_qalys(months, time = month), '"6 months" = 0.5', class = "hsuv_data_error")
})

test_that("no message speaks another language", {
  people <- data.frame(profile = c(11111, 11911), day = Sys.Date(), flag = TRUE)
  calls <- alist(
    hsuv_score("file.csv", uk), hsuv_score(list(1), uk), hsuv_score(people, 3), hsuv_score(people, uk, first_level = TRUE + 1),
    hsuv_score(people, uk, missing = TRUE), hsuv_score(people, uk, columns = list(1, 2)), hsuv_read(1),
    hsuv_describe_utility(people, column = "day"), hsuv_describe_vas(people, "flag"), hsuv_score(people),
    hsuv_describe_levels(people), hsuv_describe_utility(people, uk, level = c(1, 2)), hsuv_utility(uk, 11111, bogus = 1),
    hsuv_qalys(people, discount = TRUE), hsuv_level_sum(people, "eq5d-3l"), hsuv_expected_utility(3, "f"),
    hsuv_score(people, uk, labels = "a"), hsuv_value_sets(1:3), hsuv_fit_ctto(3), hsuv_transfer(0.5, us, uk, se = list(1))
  )
  for (call in calls) {
    message <- tryCatch(eval(call), hsuv_error = conditionMessage, hsuv_warning = conditionMessage)
    expect_type(message, "character")
    expect_no_match(message, "Polars|pandas|Python|dict|None|True|\\bnull\\b|Error|Boolean|keyword|hsuv[.][a-z]|\\[|\\b(str|int)\\b")
  }
})

test_that("plot() draws a result, a value set and a fit", {
  result <- hsuv_pareto_change(trial(), "eq5d-3l", by = site)
  study <- hsuv_simulate_study(england, 100)
  sizes <- vapply(list(NULL, result, hsuv_value_set(uk), hsuv_fit_ctto(study$ctto)), function(subject) {
    grDevices::pdf(path <- tempfile(fileext = ".pdf"))
    if (is.null(subject)) graphics::plot.new() else expect_identical(plot(subject), subject)
    grDevices::dev.off()
    file.size(path)
  }, 0)
  expect_true(all(sizes[-1] > sizes[1] + 10000))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_no_error(plot(result[c("n", "left_out")]))
})

test_that("short vectors give what Python gives, whatever they hold", {
  set.seed(2)
  forms <- list(
    identity, as.double, as.character, factor, function(x) paste(x, "- words"), function(x) factor(x, 9:0),
    function(x) haven::labelled_spss(x, c(refused = 9L, none = 1L), na_values = 9L)
  )
  choices <- list(list(), list(missing = 9), list(missing = list(mo = c(2, 9))), list(labels = c("2" = 1, "1" = 2)), list(first_level = 0))
  for (round in 1:150) {
    size <- sample(c(1, 4, 120), 1)
    cells <- sample(list(1:5, 1:3, c(1:5, NA), c(1:5, 9L), 0:4), 1)[[1]]
    data <- as.data.frame(lapply(c(mo = 1, sc = 2, ua = 3, pd = 4, ad = 5), function(each) sample(forms, 1)[[1]](sample(cells, size, TRUE))))
    id <- sample(c(england, uk, "eq5d-3l-uk-1997+crosswalk"), 1)
    options <- sample(choices, 1)[[1]]
    outcome <- function(arguments) {
      tryCatch(evaluate_promise(do.call(hsuv_eq5d, c(id, arguments, options)))[c("result", "warnings")], hsuv_error = conditionMessage)
    }
    expect_identical(outcome(as.list(data)), outcome(list(data)))
  }
})

test_that("a value set's file is read again when it changes", {
  table <- hsuv_value_set(uk)$table[c("state", "utility")]
  path <- tempfile(fileext = ".csv")
  for (share in c(1, 0.5)) {
    utils::write.csv(transform(table, utility = utility * share), path, row.names = FALSE)
    expect_identical(hsuv_utility(path, 11112), 0.848 * share)
  }
})

test_that("long factors and labelled vectors give what their numbers give", {
  set.seed(3)
  plain <- as.data.frame(lapply(c(mo = 1, sc = 2, ua = 3, pd = 4, ad = 5), function(each) sample(c(1:5, 9L, NA), 120000, TRUE)))
  expected <- hsuv_score(plain, england, missing = 9)$utility
  words <- c(none = 1, slight = 2, moderate = 3, severe = 4, extreme = 5)
  forms <- list(
    factor, as.character, function(x) factor(x, c(20:9, 5:1)), function(x) factor(x, c(words, 9), c(names(words), "9")),
    function(x) haven::labelled(x * 10, c(words * 10, "9" = 90)), function(x) haven::labelled(x * 1000, c(words * 1000, "9" = 9000))
  )
  for (form in forms) {
    expect_identical(hsuv_score(as.data.frame(lapply(plain, form)), england, missing = 9, labels = words)$utility, expected)
  }
})
