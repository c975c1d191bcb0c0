#' Draw a result, a value set or a fit
#'
#' `plot()` draws the chart of [hsuv_chart()] on the current device, as an image, so it shows in a knitr
#' chunk too. For vector graphics, save it with [hsuv_chart()].
#'
#' @param x The result of an analysis, a value set or a fit.
#' @param main A title.
#' @param ... With any further argument, or without the columns of its chart, a result is drawn as any
#'   other data frame.
#' @return `x`, invisibly.
#' @examplesIf hsuv_is_ready()
#' plot(hsuv_describe_levels(data.frame(profile = c(11111, 21232)), "eq5d-3l"))
#' @export
plot.hsuv_result <- function(x, ..., main = NULL) {
  if (...length()) {
    return(NextMethod())
  }
  image <- tryCatch(image_of(for_chart(x), sys.call()), hsuv_usage_error = function(error) {
    if (!startsWith(conditionMessage(error), "There is no chart")) stop(error)
  })
  if (is.null(image)) NextMethod() else draw(image, main)
  invisible(x)
}

#' @rdname plot.hsuv_result
#' @export
plot.hsuv_value_set <- function(x, ..., main = NULL) {
  draw(image_of(x, sys.call()), main)
  invisible(x)
}

#' @rdname plot.hsuv_result
#' @export
plot.hsuv_fit <- plot.hsuv_value_set

for_chart <- function(result) if (is.data.frame(result)) as_frame(lapply(result, worded)) else result

# At twice the device's pixels, and at least 200 to the inch, so that it stays sharp in print.
image_of <- function(subject, call) {
  size <- pmax(2 * grDevices::dev.size("px"), 200 * grDevices::dev.size("in"))
  image <- call_python("pixels", list(subject = subject, width = size[1], height = size[2]), call = call)
  structure(image$pixels, dim = c(image$height, image$width), class = "nativeRaster", channels = 4L)
}

draw <- function(image, main) {
  before <- graphics::par(mar = c(0, 0, if (is.null(main)) 0 else 2, 0))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(image)), c(0, nrow(image)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(image, 0, 0, ncol(image), nrow(image))
  if (!is.null(main)) graphics::title(main)
}

#' @rdname plot.hsuv_result
#' @export
plot.hsuv_study_checks <- plot.hsuv_value_set

#' @rdname plot.hsuv_result
#' @export
plot.hsuv_transfer_checks <- plot.hsuv_value_set

#' @export
print.hsuv_transfer_checks <- function(x, ...) {
  print(x$models, ...)
  invisible(x)
}
