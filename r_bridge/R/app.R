#' A page for scoring with no code
#'
#' Prints the address of a page on this computer, opens it, and serves it until you interrupt R.
#'
#' @param data A data frame, or the path of a file, to start with.
#' @param port By default, any that is free.
#' @param browser Whether to open the page.
#' @return Nothing.
#' @examplesIf interactive()
#' hsuv_app()
#' @export
hsuv_app <- function(data = NULL, port = NULL, browser = TRUE) {
  file <- data
  if (is.data.frame(data)) {
    dir.create(folder <- tempfile("hsuv-"), mode = "0700")
    on.exit(unlink(folder, recursive = TRUE))
    hsuv_write(data, file <- file.path(folder, "data.parquet"))
  } else if (!is.null(data) && !(is.character(data) && length(data) == 1)) {
    abort("`data` must be a data frame, or the path of a file.", "hsuv_usage_error", sys.call())
  }
  options <- c(if (!is.null(port)) c("--port", port), if (!browser) "--no-browser", if (!is.null(file)) c("--", path.expand(file)))
  # With no shell in between, it is the server's own status that comes back after Ctrl-C.
  command <- c(if (.Platform$OS.type == "unix") "exec", shQuote(c(python_in_use(), "-P", "-m", "hsuv", "app", options)))
  status <- with_own_libraries(system(paste(command, collapse = " ")))
  if (!status %in% c(0, 130)) abort("The page could not start, for the reason above.", "hsuv_usage_error", sys.call())
  invisible()
}
