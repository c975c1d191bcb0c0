test_that("value sets are listed, got, made and kept", {
  expect_identical(nrow(hsuv_value_sets()), 118L)
  set <- hsuv_value_set(uk)
  expect_identical(set$value(11112), 0.848)
  expect_output(print(set), "UK 1997")
  own <- hsuv_value_set(transform(set$table, utility = utility / 2), id = "half")
  expect_identical(hsuv_utility(own, 11112), 0.424)
  path <- tempfile(fileext = ".toml")
  own$save(path)
  expect_identical(hsuv_utility(path, 11112), 0.424)
  expect_identical(hsuv_compare_value_sets(list(set, england))$below_zero, c(84L, 159L))
})

test_that("means are transferred", {
  expect_equal(hsuv_us_to_uk(c(0.8, NA)), c(0.73102, NA))
  expect_warning(hsuv_us_to_uk(1), "above 1", class = "hsuv_warning")
  result <- hsuv_transfer(0.8, us, uk, se = 0.01)
  expect_equal(c(result$intercept, result$slope), c(-0.36618, 1.36304), tolerance = 1e-5)
  expect_identical(result$scale, uk)
})

test_that("the DSU mapping works on an imported table", {
  before <- Sys.getenv("HSUV_HOME")
  on.exit(Sys.setenv(HSUV_HOME = before))
  Sys.setenv(HSUV_HOME = tempfile())
  data <- data.frame(profile = 11112, age = c(30, 70), sex = factor(c(2, 1)))
  expect_error(hsuv_map_dsu(data, "uk", "eq5d-3l"), "hsuv_import_dsu", class = "hsuv_file_error")
  groups <- expand.grid(Age = c("18-34", "35-44", "45-54", "55-64", "65+"), Sex = c("male", "female"))
  synthetic <- with(merge(groups, hsuv_value_set(uk)$table), data.frame(
    State = state, Age, Sex, UK = utility, UKCopula = utility / ifelse(Sex == "male", 2, 4)
  ))
  hsuv_import_dsu(synthetic)
  expect_identical(hsuv_dsu_tables()$scale, england)
  mapped <- hsuv_map_dsu(data, "uk", "eq5d-3l", sex_codes = c("1" = "male", "2" = "female"), annotate = TRUE)
  expect_identical(mapped$utility, c(0.212, 0.424))
  expect_identical(mapped$utility_scale, rep(england, 2))
  expect_warning(exact <- hsuv_map_dsu_mean(0.848, "uk", "eq5d-3l", 30, "male"), "bandwidth = 0.1 for 0.848")
  expect_equal(exact, 0.424)
})

test_that("files keep every type", {
  data <- data.frame(
    id = c("007", NA), n = c(NA, 1L), x = c(0.1, NA), flag = c(NA, TRUE), f = factor(c("b", NA), c("b", "a")),
    day = as.Date(c("2026-01-31", NA)), at = as.POSIXct(c(NA, "2026-01-31 10:00"), tz = "UTC")
  )
  path <- tempfile(fileext = ".parquet")
  hsuv_write(data, path)
  expect_identical(hsuv_read(path), data)
})

test_that("long data come back wide, in the same class", {
  qs <- tibble::tibble(id = 7L, code = paste0("q", 1:5), answer = c(2, 3, 2, 4, 5))
  wide <- hsuv_from_long(qs, "id", "code", "answer", items = c(mo = "q1", sc = "q2", ua = "q3", pd = "q4", ad = "q5"))
  expect_identical(wide, tibble::tibble(id = 7L, mo = 2, sc = 3, ua = 2, pd = 4, ad = 5))
})

test_that("hsuv_register sends the temporary script to a DBI connection", {
  seen <- new.env()
  connection <- methods::setClass("duckdb_connection", contains = class(DBI::ANSI()), where = seen)()
  record <- function(conn, statement, ...) seen$script <- statement
  methods::setMethod(DBI::dbExecute, c("duckdb_connection", "character"), record, where = seen)
  hsuv_register(connection)
  expect_match(seen$script, "CREATE OR REPLACE TEMP MACRO hsuv_eq5d(", fixed = TRUE)
  expect_error(hsuv_register(1), class = "hsuv_usage_error")
})
