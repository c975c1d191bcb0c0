#' Set up the Python that does the work
#'
#' `hsuv_setup()` makes a Python environment in your user data folder, and installs hsuv and the rpy2
#' that suits this R in it. Run it once, and again after an upgrade. If it fails, the environment that you
#' had stays as it was. It is the only function that uses the network. To use an environment that you
#' already have instead, set the variable `HSUV_PYTHON` to its folder or its `python` before the first call.
#'
#' `hsuv_status()` says which Python is in use, and whether vectors travel through rpy2 or, where
#' rpy2 cannot load, through reticulate. The results are the same. Set `HSUV_TRANSPORT=reticulate`
#' to leave rpy2 out. `hsuv_is_ready()` says whether hsuv can be used, with no error if it cannot.
#'
#' @param source What pip should install: a checkout of hsuv, a wheel, or a git URL, which may end in
#'   `@` and a branch or commit. The default is the source that this R package came from.
#' @param python A Python of version 3.11 or later.
#' @param extras The optional parts to install too.
#' @return `hsuv_setup()` gives the path of the new `python`, invisibly. `hsuv_status()` gives a list.
#' @examples
#' \dontrun{
#' hsuv_setup()
#' }
#' if (hsuv_is_ready()) hsuv_status()
#' @export
hsuv_setup <- function(source = default_source(), python = NULL, extras = "all") {
  package <- requirement(source, extras)
  target <- own_environment()
  dir.create(dirname(target), recursive = TRUE, showWarnings = FALSE)
  draft <- tempfile("python-new-", dirname(target))
  on.exit(unlink(draft, recursive = TRUE))
  with_own_libraries(make_environment(draft, recent_python(python), package))
  put_in_place(draft, target)
  if (reticulate::py_available(initialize = FALSE)) message("Restart R to use the new environment.")
  invisible(python_in(target))
}

#' @rdname hsuv_setup
#' @export
hsuv_status <- function() {
  if (is_forked()) {
    return(list(python = python_in_use(), transport = "a process of its own", why_not_rpy2 = "This R is a fork."))
  }
  connect()
  list(python = state$python, transport = state$transport, why_not_rpy2 = state$why_not_rpy2)
}

#' @rdname hsuv_setup
#' @export
hsuv_is_ready <- function() tryCatch(is.list(hsuv_status()), hsuv_dependency_error = function(error) FALSE)

setup_failed <- function(...) abort(paste0(...), "hsuv_dependency_error")

recent_python <- function(python) {
  is_recent <- function(candidate) {
    test <- shQuote("import sys; sys.exit(sys.version_info < (3, 11))")
    nzchar(candidate) && suppressWarnings(system2(candidate, c("-c", test), stderr = FALSE)) == 0
  }
  usual <- Sys.which(c("python3", "python", "py", paste0("python3.", 14:11)))
  found <- Find(is_recent, if (is.null(python)) usual else path.expand(python))
  if (is.null(found)) setup_failed("No Python 3.11 or later was found. Install one, and name it with `python`.")
  found
}

make_environment <- function(folder, python, package) {
  own <- python_in(folder)
  succeeds <- function(program, ...) suppressWarnings(system2(program, c(...))) == 0
  install <- function(what) succeeds(own, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", shQuote(what))
  is_made <- succeeds(python, "-m", "venv", shQuote(folder)) && install(package)
  if (!is_made) setup_failed("hsuv could not be installed, and nothing was changed. The messages above say why.")
  test <- sprintf("import sys, hsuv.r.bridge as bridge; sys.exit(bridge.PROTOCOL != %d)", protocol)
  if (!succeeds(own, "-P", "-c", shQuote(test))) {
    setup_failed("That source is not the hsuv that this R package works with, so nothing was changed. Install both from one source.")
  }
  if (!install(system2(own, c("-P", "-m", "hsuv.r", as.character(getRversion())), stdout = TRUE))) {
    message("rpy2 could not be installed, so vectors will travel through reticulate, which is slower.")
  }
}

put_in_place <- function(draft, target) {
  # An environment's scripts name its folder.
  for (script in list.files(file.path(draft, "bin"), full.names = TRUE)) {
    if (nzchar(Sys.readlink(script)) || dir.exists(script)) next
    bytes <- readBin(script, "raw", file.size(script))
    if (!any(bytes == 0)) writeBin(charToRaw(gsub(basename(draft), basename(target), rawToChar(bytes), fixed = TRUE, useBytes = TRUE)), script)
  }
  old <- tempfile("python-old-", dirname(target))
  suspendInterrupts({
    is_clear <- !file.exists(target) || suppressWarnings(file.rename(target, old))
    is_moved <- is_clear && suppressWarnings(file.rename(draft, target))
    if (!is_moved && file.exists(old)) file.rename(old, target)
  })
  if (!is_moved) setup_failed(target, " cannot be replaced, so nothing was changed. Close every R that uses hsuv, and try again.")
  unlink(old, recursive = TRUE)
}
