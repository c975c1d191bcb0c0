set <- "eq5d-5l-england-2018"
dimensions <- c("mo", "sc", "ua", "pd", "ad")
of_columns <- function(x, names = dimensions) structure(rep(list(x), 5), names = names, class = "data.frame", row.names = seq_along(x))

test_that("value labels tell the first level and the number of levels", {
  from_zero <- haven::labelled(1, c(none = 0, slight = 1, moderate = 2, severe = 3, extreme = 4))
  expect_error(hsuv_score(of_columns(from_zero), set), "first_level = 0")
  expect_error(hsuv_eq5d(set, from_zero, 1, 1, 1, 1), "first_level = 0")
  expect_equal(hsuv_score(of_columns(from_zero), set, first_level = 0)$utility, 0.701)
  three <- haven::labelled(2, c(none = 1, some = 2, extreme = 3))
  expect_warning(hsuv_eq5d(set, three, 1, 1, 1, 1), "3 levels")
})

test_that("variable labels find the columns", {
  data <- of_columns(2, letters[1:5])
  titles <- c("Mobility", "Self-care", "Usual activities", "Pain", "Anxiety")
  for (place in 1:5) attr(data[[place]], "label") <- titles[place]
  expect_equal(hsuv_score(data, set)$utility, 0.701)
})

test_that("declaring a level missing warns", {
  expect_warning(hsuv_eq5d(set, c(1, 5), 1, 1, 1, 1, missing = 5), "where it is a level")
})

test_that("a table of labels is filled in, and its file is read anew each time", {
  words <- of_columns(c("fine", "poor"))
  labels <- hsuv_answer_labels(words, "eq5d-5l")
  labels$level <- c(rbind(1, c(2, 3, 2, 4, 5)))
  expect_equal(hsuv_score(words, set, labels = labels)$utility, c(1, 0.247))
  path <- tempfile(fileext = ".csv")
  scored <- function() hsuv_eq5d(set, "poor", "poor", "poor", "poor", "poor", labels = path)
  write.csv(labels, path)
  expect_equal(scored(), 0.247)
  write.csv(transform(labels, level = pmin(level, 2)), path)
  expect_equal(scored(), 0.701)
  by_dimension <- list(mo = c(poor = 2), sc = c(poor = 3))
  expect_equal(hsuv_eq5d(set, "poor", "poor", 2, 4, 5, labels = by_dimension), 0.247)
})
