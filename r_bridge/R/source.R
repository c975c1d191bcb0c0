# Where the Python package that belongs with this R package is to be had.

# This runs while R installs the package. From a checkout, it keeps a copy of the Python source. A
# configure script could do the same, but on Windows that needs Rtools.
local({
  installed <- Sys.getenv("R_PACKAGE_DIR")
  if (Sys.getenv("R_PACKAGE_NAME") == "hsuv" && nzchar(installed) && dir.exists("../src/hsuv")) {
    copy <- file.path(installed, "python-source")
    dir.create(file.path(copy, "r_bridge"), recursive = TRUE, showWarnings = FALSE)
    file.copy(file.path("..", c("src", "valuesets", "sql", "pyproject.toml", "hatch_build.py", "README.md", "LICENSE")), copy, recursive = TRUE)
    file.copy("R", file.path(copy, "r_bridge"), recursive = TRUE)
  }
})

# That copy; or the wheel in a tarball from `make r-package`; or the commit that remotes or pak installed.
default_source <- function() {
  wheels <- list.files(system.file("python", package = "hsuv"), "[.]whl$", full.names = TRUE)
  remote <- as.list(suppressWarnings(utils::packageDescription("hsuv")))
  commit <- if (!is.null(remote[["RemoteSha"]])) paste0("@", remote$RemoteSha)
  from_remote <- switch(c(remote[["RemoteType"]], "")[1],
    git = ,
    xgit = ,
    git2r = paste0(git_url(remote$RemoteUrl), commit),
    github = paste0("https://", sub("^api[.]|/api/.*", "", remote$RemoteHost), "/", remote$RemoteUsername, "/", remote$RemoteRepo, commit),
    gitlab = paste0("https://", remote$RemoteHost, "/", remote$RemoteUsername, "/", remote$RemoteRepo, commit),
    local = if (!is.null(remote[["RemoteUrl"]])) dirname(remote$RemoteUrl)
  )
  Find(nzchar, c(system.file("python-source", package = "hsuv"), wheels, from_remote), nomatch = "")
}

git_url <- function(source) {
  if (dir.exists(source)) {
    source <- paste0("file://", sub("^([^/])", "/\\1", utils::URLencode(normalizePath(source, "/"))))
  }
  source <- sub("file:///", "file://localhost/", source, fixed = TRUE) # as older pips need
  sub("^(git[+])?", "git+", sub("^([^/@:]+@[^/:]+):", "ssh://\\1/", source))
}

# A source as pip takes it.
requirement <- function(source, extras) {
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  if (!is.character(source) || length(source) != 1) source <- ""
  if (file.exists(file.path(source, "pyproject.toml")) || (file.exists(source) && !dir.exists(source))) {
    return(paste0(normalizePath(source), extras))
  }
  if (!grepl("^[a-z+]+://|^[^/@:]+@[^/:]+:", source) && !file.exists(file.path(source, "HEAD"))) {
    setup_failed("Name a checkout of hsuv, its wheel or its git URL, as in hsuv_setup(\"path/to/hsuv\").")
  }
  paste0("hsuv", extras, " @ ", if (grepl("[.](whl|zip|tar[.]gz)$", source)) source else git_url(source))
}
