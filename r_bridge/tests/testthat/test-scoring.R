test_that("vectors travel the way that was asked for", {
  expected <- Sys.getenv("HSUV_EXPECTED_TRANSPORT", hsuv_status()$transport)
  expect_identical(hsuv_status()$transport, expected)
})

test_that("NA in gives NA_real_ out", {
  utility <- hsuv_score(patients(), england)$utility
  expect_identical(utility, c(1, 0.247, NA_real_))
  expect_false(is.nan(utility[3]))
  expect_identical(hsuv_eq5d(england, c(NA, NA), 1, 1, 1, 1), c(NA_real_, NA_real_))
  expect_identical(hsuv_utility(england, c(NA, "23245", "")), c(NA, 0.247, NA))
  expect_identical(hsuv_utility(NA, 11111), NA_real_)
})

test_that("a data frame keeps its columns, attributes and row names", {
  data <- patients()
  data$other <- list(1, "a", mean)
  rownames(data) <- c("x", "y", "z")
  attr(data, "source") <- "trial"
  scored <- hsuv_score(data, england)
  scored$utility <- NULL
  expect_identical(scored, data)
  expect_lt(.row_names_info(hsuv_score(patients(), england)), 0)
})

test_that("tibbles keep their groups and data.tables their key", {
  grouped <- dplyr::group_by(tibble::as_tibble(patients()), sc)
  expect_identical(hsuv_score(grouped, england), dplyr::mutate(grouped, utility = hsuv_eq5d(england, mo, sc, ua, pd, ad)))
  table <- data.table::as.data.table(patients())
  data.table::setkeyv(table, "sc")
  scored <- hsuv_score(table, england)
  expect_identical(data.table::key(scored), "sc")
  expect_no_warning(data.table::set(scored, j = "new", value = 1))
  data.table::set(scored, 1L, "pd", 9)
  expect_identical(dim(table), c(3L, 5L))
  expect_identical(table$pd[1], 1)
})

test_that("factors are read by their labels", {
  expect_identical(hsuv_eq5d(england, factor(c(1, 3, 5)), 1, 1, 1, 1), c(1, 0.924, 0.726))
  words <- factor(c("slight", "none", NA), exclude = NULL)
  expect_identical(hsuv_eq5d(england, words, 1, 1, 1, 1, labels = c(none = 1, slight = 2)), c(0.942, 1, NA))
  expect_warning(utility <- hsuv_eq5d(england, words, 1, 1, 1, 1), "labels = c\\(", class = "hsuv_warning")
  expect_identical(utility, rep(NA_real_, 3))
})

test_that("haven's labelled vectors are honoured", {
  mo <- haven::labelled_spss(c(1, 2, 9, 7), c(none = 1, slight = 2, refused = 9), na_values = 9, na_range = c(6, 8))
  expect_identical(hsuv_eq5d(england, mo, 1, 1, 1, 1), c(1, 0.942, NA, NA))
  encoded <- haven::labelled(c(1, 2, haven::tagged_na("a")), c("1" = 1, "5" = 2, refused = haven::tagged_na("a")))
  expect_identical(hsuv_eq5d(england, encoded, 1, 1, 1, 1), c(1, 0.726, NA))
  expect_identical(hsuv_utility(england, bit64::as.integer64(23245)), 0.247)
})

test_that("no rows, an empty visit and non-ASCII names work", {
  expect_identical(hsuv_score(patients()[0, ], england)$utility, numeric())
  expect_identical(hsuv_eq5d(england, integer(), 1, 1, 1, 1), numeric())
  data <- data.frame(a = 23245, b = NA)
  names(data) <- c("d\u00e9but profil", "\u7d42 profil")
  expect_warning(scored <- hsuv_score(data, england), "No row can be scored", class = "hsuv_warning")
  expect_identical(names(scored)[3:4], c("d\u00e9but utility", "\u7d42 utility"))
  expect_identical(unname(unlist(scored[3:4])), c(0.247, NA))
})

test_that("only length 1 is recycled, and the value set may vary by row", {
  expect_error(hsuv_eq5d(england, 1:4, 1:2, 1, 1, 1), "mo 4, sc 2", class = "hsuv_usage_error")
  expect_error(hsuv_eq5d(england, NULL, 1, 1, 1, 1), class = "hsuv_usage_error")
  expect_identical(hsuv_utility(c(uk, england), 11112), c(0.848, 0.922))
  data <- data.frame(profile = 11112, site = c("a", "b"))
  expect_identical(hsuv_score(data, c(a = uk, b = england), by = "site")$utility, c(0.848, 0.922))
  expect_equal(hsuv_hui3("hui3-canada-2002", 2, 1, 1, 1, 1, 1, 1, 1), 0.97258)
})

test_that("conditions are classed, and advise in R", {
  error <- expect_error(hsuv_score(data.frame(profile = c(11111, 10111)), england), class = "hsuv_response_error")
  expect_s3_class(error, "hsuv_error")
  expect_match(conditionMessage(error), "first_level = 0.*missing = 0\\.$")
  expect_identical(error$problems$first_row, 2L)
  expect_identical(conditionCall(error)[[1]], quote(hsuv_score))
  expect_error(hsuv_utility("uk", 1), "hsuv_value_sets\\(\\) lists", class = "hsuv_unknown_value_set_error")
  expect_error(hsuv_utility(uk, list(1)), "class list", class = "hsuv_column_error")
  expect_error(hsuv_utility(uk, 11111, mising = 9), "mising", class = "hsuv_usage_error")
  expect_warning(hsuv_utility(uk, c(11111, 11911)), "missing = 9", class = "hsuv_warning")
})

test_that("text stays text", {
  name <- "`a`\"); stop('x') #\\"
  scored <- hsuv_score(structure(data.frame(23245), names = name), england, columns = name, name = paste0(name, 2))
  expect_identical(scored[[paste0(name, 2)]], 0.247)
})

test_that("many rows of plain numbers give what the same rows give as labelled vectors", {
  set.seed(1)
  rows <- 150001
  odd <- list(integer = c(NA, 0L, 6L, 7L, 9L, 11L, -1L, 2147483647L), double = c(NA, NaN, Inf, 2.5, -0.5, 9, 2^32 + 1, 1e300))
  for (storage in names(odd)) for (first_level in 0:1) for (levels in c(3L, 5L)) {
    cells <- function() replace(sample(levels, rows, TRUE) + first_level - 1L, c(sample(rows, 799), rows), odd[[storage]])
    plain <- data.frame(mo = cells(), sc = cells(), ua = cells(), pd = cells(), ad = cells())
    expect_identical(typeof(plain$mo), storage)
    labelled <- plain
    class(labelled$mo) <- "labelled"
    ids <- if (levels == 5) c("eq5d-5l-england-2018", "eq5d-5l-uk-2026") else "eq5d-3l-uk-1997"
    results <- lapply(list(plain, labelled), function(data) {
      evaluate_promise(hsuv_score(data, ids, missing = c(9, if (first_level) 0), first_level = first_level)[-1])
    })
    expect_true(identical(results[[1]], results[[2]]))
    expect_gt(length(results[[1]]$warnings), 0)
  }
  ones <- rep(1L, rows)
  expect_warning(utility <- hsuv_eq5d("eq5d-5l-uk-2026", ones, ones, ones, ones, c(NA, ones[-1])), class = "hsuv_warning")
  expect_true(identical(utility, c(NA_real_, rep(1, rows - 1))))
  problems <- tryCatch(hsuv_eq5d("eq5d-3l-uk-1997", ones, ones, ones, ones, c(ones[-1], 8L), strict = TRUE), hsuv_error = identity)$problems
  expect_equal(problems$first_row, rows)
})
