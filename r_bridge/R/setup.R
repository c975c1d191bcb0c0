#' Set up the Python that does the work
#'
#' `hsuv_setup()` makes a Python environment in your user data folder, and installs hsuv and the rpy2
#' that suits this R in it. Run it once. It is the only function that uses the network. To use an
#' environment that you already have instead, set the variable `HSUV_PYTHON` to its folder or its
#' `python` before the first call.
#'
#' `hsuv_status()` says which Python is in use, and whether vectors travel through rpy2 or, where
#' rpy2 cannot load, through reticulate. The results are the same. Set `HSUV_TRANSPORT=reticulate`
#' to leave rpy2 out.
#'
#' @param source What pip should install: a checkout of hsuv, or a wheel. The default is the copy
#'   that `R CMD INSTALL` made of the checkout.
#' @param python A Python of version 3.11 or later.
#' @param extras The optional parts to install too.
#' @return `hsuv_setup()` gives the path of the new `python`, invisibly. `hsuv_status()` gives a list.
#' @examples
#' \dontrun{
#' hsuv_setup()
#' }
#' hsuv_status()
#' @export
hsuv_setup <- function(source = system.file("python-source", package = "hsuv"), python = NULL, extras = "all") {
  fail <- function(...) abort(paste0(...), "hsuv_dependency_error")
  if (!file.exists(source)) fail("Name a checkout of hsuv or its wheel, as in hsuv_setup(\"path/to/hsuv\").")
  # R puts the system's library folders first, where a pyenv or conda Python would load the wrong libpython.
  # Without them there, the loader still searches them last.
  if (nzchar(libraries <- Sys.getenv("LD_LIBRARY_PATH"))) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    folders <- strsplit(libraries, ":", fixed = TRUE)[[1]]
    is_system <- grepl("^(/usr)?/lib(64|/[^/]+-linux-[^/]+)?/?$", folders)
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!is_system], collapse = ":"))
  }
  is_recent <- function(candidate) {
    test <- shQuote("import sys; sys.exit(sys.version_info < (3, 11))")
    nzchar(candidate) && suppressWarnings(system2(candidate, c("-c", test), stderr = FALSE)) == 0
  }
  python <- Find(is_recent, if (is.null(python)) Sys.which(c("python3", "python")) else python)
  if (is.null(python)) fail("No Python 3.11 or later was found. Install one, and name it with `python`.")
  own <- python_in(own_environment())
  install <- function(what) system2(own, c("-m", "pip", "install", "--quiet", shQuote(what))) == 0
  package <- paste0(normalizePath(source), if (length(extras)) paste0("[", paste(extras, collapse = ","), "]"))
  if (system2(python, c("-m", "venv", "--clear", shQuote(own_environment()))) != 0 || !install(package)) {
    fail("hsuv could not be installed. The messages above say why.")
  }
  if (!install(system2(own, c("-m", "hsuv.r", as.character(getRversion())), stdout = TRUE))) {
    message("rpy2 could not be installed, so vectors will travel through reticulate, which is slower.")
  }
  if (!is.null(state$answer)) message("Restart R to use the new environment.")
  invisible(own)
}

#' @rdname hsuv_setup
#' @export
hsuv_status <- function() {
  connect()
  list(python = state$python, transport = state$transport, why_not_rpy2 = state$why_not_rpy2)
}

own_environment <- function() file.path(tools::R_user_dir("hsuv", "data"), "python")

python_in <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

connect <- function() {
  if (!is.null(state$answer)) {
    return(invisible())
  }
  advice <- "Run hsuv_setup() once, or set HSUV_PYTHON to a Python environment that has hsuv."
  python <- path.expand(Sys.getenv("HSUV_PYTHON", ""))
  if (!nzchar(python)) python <- own_environment()
  if (dir.exists(python)) python <- Find(file.exists, c(python_in(python), file.path(python, "python.exe")), nomatch = python_in(python))
  is_running <- reticulate::py_available(initialize = FALSE)
  if (!is_running && !file.exists(python)) abort(paste0("There is no Python at ", python, ". ", advice), "hsuv_dependency_error")
  bridge <- tryCatch(
    {
      if (!is_running) {
        before <- Sys.getenv("RETICULATE_PYTHON", NA)
        Sys.setenv(RETICULATE_PYTHON = python)
        on.exit(if (is.na(before)) Sys.unsetenv("RETICULATE_PYTHON") else Sys.setenv(RETICULATE_PYTHON = before))
      }
      reticulate::import("hsuv.r.bridge")
    },
    error = function(error) {
      where <- if (is_running) "the Python that reticulate has already started" else python
      cause <- strsplit(conditionMessage(error), "\n")[[1]][1]
      abort(paste0("hsuv cannot be loaded in ", where, " (", cause, "). ", advice), "hsuv_dependency_error")
    }
  )
  attached <- "HSUV_TRANSPORT is reticulate."
  if (Sys.getenv("HSUV_TRANSPORT") != "reticulate") attached <- bridge$attach(as.character(getRversion()))
  state$python <- reticulate::py_config()$python
  state$why_not_rpy2 <- if (is.character(attached)) attached
  state$transport <- if (is.character(attached)) "reticulate" else "rpy2"
  state$answer <- if (is.character(attached)) bridge$answer_raw else attached
}
