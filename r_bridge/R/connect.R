# Finding the Python that does the work, and starting it.

own_environment <- function() file.path(tools::R_user_dir("hsuv", "data"), "python")

python_in <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

setup_advice <- "Run hsuv_setup() once, or set HSUV_PYTHON to a Python environment that has hsuv."

wanted_python <- function() {
  python <- path.expand(Sys.getenv("HSUV_PYTHON", ""))
  if (!nzchar(python)) python <- own_environment()
  if (!dir.exists(python)) {
    return(python)
  }
  Find(file.exists, c(python_in(python), file.path(python, "python.exe")), nomatch = python_in(python))
}

require_python <- function() {
  python <- wanted_python()
  if (!file.exists(python)) abort(paste0("There is no Python at ", python, ". ", setup_advice), "hsuv_dependency_error")
  python
}

python_in_use <- function() if (is.null(state$python)) require_python() else state$python

# R puts the system's library folders first, where a pyenv or conda Python would load the wrong libpython.
# Without them there, the loader still searches them last.
with_own_libraries <- function(code) {
  if (nzchar(libraries <- Sys.getenv("LD_LIBRARY_PATH"))) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    folders <- strsplit(libraries, ":", fixed = TRUE)[[1]]
    is_system <- grepl("^(/usr)?/lib(64|/[^/]+-linux-[^/]+)?/?$", folders)
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!is_system], collapse = ":"))
  }
  code
}

connect <- function() {
  if (!is.null(state$answer)) {
    return(invisible())
  }
  is_running <- reticulate::py_available(initialize = FALSE)
  if (!is_running) {
    python <- require_python()
    before <- Sys.getenv("RETICULATE_PYTHON", NA)
    Sys.setenv(RETICULATE_PYTHON = python)
    on.exit(if (is.na(before)) Sys.unsetenv("RETICULATE_PYTHON") else Sys.setenv(RETICULATE_PYTHON = before))
  }
  bridge <- tryCatch(reticulate::import("hsuv.r.bridge"), error = function(error) {
    cause <- strsplit(conditionMessage(error), "\n")[[1]][1]
    message <- if (is_running) another_python(cause) else paste0("hsuv cannot be loaded in ", python, " (", cause, "). ", setup_advice)
    abort(message, "hsuv_dependency_error")
  })
  attached <- "HSUV_TRANSPORT is reticulate."
  if (Sys.getenv("HSUV_TRANSPORT") != "reticulate") attached <- bridge$attach(as.character(getRversion()))
  state$python <- reticulate::py_config()$python
  state$why_not_rpy2 <- if (is.character(attached)) attached
  state$transport <- if (is.character(attached)) "reticulate" else "rpy2"
  state$answer <- if (is.character(attached)) bridge$answer_raw else attached
}

# An R session has one Python, so neither hsuv_setup() nor HSUV_PYTHON can help until R restarts.
another_python <- function(cause) {
  running <- reticulate::py_config()$python
  source <- default_source()
  install <- if (nzchar(source)) paste(shQuote(running), "-m pip install", shQuote(requirement(source, "all")))
  paste0(
    "reticulate has already started ", running, ", where hsuv cannot be loaded (", cause, "), and R keeps one Python ",
    "until it restarts. ", if (file.exists(wanted_python())) "Restart R" else "Run hsuv_setup(), restart R",
    ", and call hsuv_status() before anything else uses reticulate. Or, to keep that Python, install hsuv in it",
    if (!is.null(install)) paste0(" with ", install), " and restart R."
  )
}
