# dbplyr and hsuv_register() on a real PostgreSQL server, whose port is the argument.
library(hsuv)
library(testthat)
suppressMessages(library(dplyr))
connection <- DBI::dbConnect(RPostgreSQL::PostgreSQL(), host = "127.0.0.1", port = commandArgs(TRUE)[1], user = "analyst", dbname = "from_r")
england <- "eq5d-5l-england-2018"

set.seed(1)
cells <- function(...) sample(c(...), 300, TRUE)
local <- tibble(
  row = 1:300, mo = cells(1:5, 9L, NA), sc = cells(1:5, 2.5, 1e12), ua = cells(1:5, " 2 - slight", "x", ""),
  pd = cells("none", "Severe ", "3"), `A "D"` = cells(1:5), state = cells("21111112", "6-6-5-6-6-5-6-5", "9"),
  country = cells(1, 2), age = cells(10, 40, 70), sex = cells("F", "male", NA)
)
remote <- copy_to(connection, local, "registry", temporary = FALSE)

same <- function(f, ...) {
  lazy <- f(remote |> group_by(country), ...)
  expect_s3_class(lazy, "tbl_lazy")
  expect_identical(group_vars(lazy), "country")
  expected <- suppressWarnings(f(local, ...))
  expect_gt(sum(!is.na(expected[[11]])), 20)
  expect_identical(lazy |> ungroup() |> arrange(row) |> collect() |> select(-(1:10)), expected[-(1:10)])
}
words <- c(none = 1, severe = 4)
same(hsuv_score, c(england, "eq5d-5l-uk-2026"), columns = 2:6, missing = c(9, 5), labels = words)
same(hsuv_score, c("1" = england, "2" = "eq5d-3l-uk-1997+crosswalk"), columns = mo:`A "D"`, by = country, labels = words)
same(hsuv_score, "hui3-canada-2002", columns = state)
same(hsuv_score, "sgrq-starkie-2011", columns = c(sgrq = "ua", male = "sex"), missing = 3, labels = c(f = 0), cap = TRUE)
items <- as_tibble(matrix(1L, 2, 12, dimnames = list(NULL, letters[1:12]))) |> mutate(a = c(2L, 9L))
gray <- function(data) suppressWarnings(collect(hsuv_score(data, "sf12-gray-2006", columns = letters[1:12]))$utility)
expect_equal(gray(copy_to(connection, items, temporary = FALSE)), gray(items))
same(hsuv_map_dsu, "uk", "eq5d-5l", columns = 2:6, labels = words, annotate = TRUE)
expect_error(hsuv_score(remote, england, columns = 2:6, strict = TRUE), class = "hsuv_response_error")
expect_identical(nrow(collect(hsuv_score(filter(remote, row < 0), england, columns = 2:6))), 0L)
expect_identical(hsuv_check(remote, england, columns = 2:6)$count, hsuv_check(local, england, columns = 2:6)$count)
expect_equal(hsuv_describe_vas(group_by(remote, sex), age), hsuv_describe_vas(local, age, by = sex))

invisible(DBI::dbBegin(connection))
expect_error(hsuv_register(connection), "transaction open")
invisible(DBI::dbRollback(connection))
hsuv_register(connection, hsuv_value_set(hsuv_value_set(england)$table, id = "own"))
found <- remote |> head(1) |> transmute(a = hsuv_eq5d(!!england, 2L, 3L, 2L, 4L, 5L), b = hsuv_utility("own", 23245L)) |> collect()
expect_identical(unlist(found), c(a = 0.247, b = 0.247))
