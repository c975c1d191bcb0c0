#' Transfer a mean utility to another value set's scale
#'
#' `hsuv_us_to_uk()` is the published equation from the US 2005 to the UK 1997 EQ-5D-3L scale.
#' `hsuv_transfer()` fits the same kind of line between any two sets of one instrument. A mean outside
#' the source's scale gives `NA` and a warning. A result above 1 is kept, with a warning. With
#' patient-level data, rescore the responses instead.
#'
#' @inheritParams hsuv_score
#' @param mean Mean utilities.
#' @param source,target The value set behind the means, and the one to carry them to.
#' @param se The means' own standard errors.
#' @param population Responses of patients like those behind the means, by which to weight the states.
#' @param weights The population's column of survey weights.
#' @return `hsuv_us_to_uk()` gives a numeric vector. `hsuv_transfer()` gives a list with `utility`, `se`,
#'   `lower`, `upper`, `flag`, `method`, `scale` and the line's `intercept`, `slope`, `r2`, `rmse` and
#'   `quadratic`.
#' @examplesIf hsuv_is_ready()
#' hsuv_us_to_uk(0.8)
#' hsuv_transfer(0.8, "eq5d-3l-us-2005", "eq5d-3l-uk-1997", se = 0.01)[c("utility", "se")]
#' @export
hsuv_transfer <- function(mean, source, target, se = NULL, population = NULL, columns = NULL, weights = NULL,
                          missing = NULL, first_level = NULL, labels = NULL) {
  forward("transfer", columns = c("mean", "se"))
}

#' @rdname hsuv_transfer
#' @export
hsuv_us_to_uk <- function(mean) forward("us_to_uk", columns = "mean")

#' The NICE DSU mapping between EQ-5D versions
#'
#' hsuv does not ship the tables: `hsuv_import_dsu()` checks and stores your copy, once, and
#' `hsuv_dsu_tables()` lists those stored with the scale of their results. `hsuv_map_dsu()` maps
#' responses, and `hsuv_map_dsu_mean()` mean values. An age under 18, a missing age or another sex
#' gives `NA` and a warning.
#'
#' @inheritParams hsuv_score
#' @param country As `hsuv_dsu_tables()` lists it. `"uk-2026"` pairs the UK 1997 and UK 2026 sets, and `"uk"` the
#'   UK 1997 and England 2018 sets.
#' @param source The version of the responses: `"eq5d-5l"` or `"eq5d-3l"`.
#' @param age,sex The names of those columns; for `hsuv_map_dsu_mean()`, the values. Age is in years, or
#'   a band within one DSU band. Sex is a word or a declared code.
#' @param sex_codes The sex of each code, as in `c("1" = "male", "2" = "female")`.
#' @param annotate Whether to add columns that name the method and the scale. That is the default for a table of 2026.
#' @param mean Mean utilities.
#' @param bandwidth How far from the mean a state's value may lie; 0 takes exact matches, which is erratic
#'   for a mean and gives a warning. The DSU advises 0.2 below 0.8, 0.1 from 0.8 to 0.951, and above that just
#'   enough to include 1. `"advised"` takes that for each mean.
#' @param file The path of your copy, or a data frame.
#' @return A data frame; for `hsuv_map_dsu_mean()`, a numeric vector.
#' @examplesIf hsuv_is_ready()
#' hsuv_dsu_tables()
#' \dontrun{
#' hsuv_import_dsu("dsu-table.csv")
#' hsuv_map_dsu(data.frame(profile = 12345, age = 30, sex = "female"), "uk", source = "eq5d-5l")
#' }
#' @export
hsuv_map_dsu <- function(data, country, source, age = "age", sex = "sex", sex_codes = NULL, columns = NULL,
                         missing = NULL, first_level = NULL, labels = NULL, name = "utility", annotate = NULL,
                         strict = FALSE) {
  forward("map_dsu")
}

#' @rdname hsuv_map_dsu
#' @export
hsuv_map_dsu_mean <- function(mean, country, source, age, sex, bandwidth = 0, sex_codes = NULL) {
  forward("map_dsu_mean", columns = c("mean", "age", "sex"))
}

#' @rdname hsuv_map_dsu
#' @export
hsuv_import_dsu <- function(file) forward("import_dsu")

#' @rdname hsuv_map_dsu
#' @export
hsuv_dsu_tables <- function() forward("dsu_tables")

#' Check the line between two value sets
#'
#' The residuals of the line of [hsuv_transfer()], of a quadratic, and of a line through studies' means, with Fisher's
#' test of equal variances.
#'
#' @param source,target The two value sets.
#' @param studies A frame or file of studies that report a mean on both scales.
#' @param columns Those two columns.
#' @return An object with `$models`, `$residuals` and `$chart(path)`.
#' @examplesIf hsuv_is_ready()
#' hsuv_check_transfer("eq5d-3l-us-2005", "eq5d-3l-uk-1997")$models
#' @export
hsuv_check_transfer <- function(source, target, studies = NULL, columns = c("source", "target")) {
  forward("check_transfer")
}
