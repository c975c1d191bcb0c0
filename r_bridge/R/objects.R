# Value sets and fits. `$` reaches their members in Python, and each carries its own contents as text,
# so that it outlives that Python. src/hsuv/r/objects.py is the other end.

new_object <- function(value) {
  fields <- list(
    handle = value$handle, id = value[["id"]], text = value$text, members = unlist(value$members), saved = value[["saved"]]
  )
  # Reading a reference to the namespace loads the package, and with it these methods.
  if (isNamespace(topenv())) fields$package <- topenv()
  structure(fields, class = c(unlist(value$class), "hsuv_object"))
}

encode_object <- function(x, sent) {
  handle <- .subset2(x, "handle")
  saved <- .subset2(x, "saved")
  list(type = "object", handle = handle, id = .subset2(x, "id"), saved = if (handle %in% sent$saved) saved else !is.null(saved))
}

#' @export
`$.hsuv_object` <- function(x, name) {
  member <- call_python(name, object = x)
  if (!inherits(member, "hsuv_method")) {
    return(member)
  }
  function(...) {
    result <- call_python(name, list(...), call = sys.call(), object = x, invoke = TRUE)
    if (is.null(result)) invisible(NULL) else result
  }
}

#' @export
`[[.hsuv_object` <- function(x, i, ...) `$.hsuv_object`(x, if (is.character(i)) i else names(x)[[i]])

#' @export
names.hsuv_object <- function(x) .subset2(x, "members")

#' @export
length.hsuv_object <- function(x) length(names(x))

#' @export
as.list.hsuv_object <- function(x, ...) sapply(names(x), function(name) x[[name]], simplify = FALSE)

#' @export
all.equal.hsuv_object <- function(target, current, ...) {
  is_same <- inherits(current, "hsuv_object") && identical(.subset2(target, "handle"), .subset2(current, "handle"))
  if (is_same) TRUE else "The contents differ"
}

#' @export
format.hsuv_object <- function(x, ...) .subset2(x, "text")

#' @export
print.hsuv_object <- function(x, ...) {
  cat(format(x), "\n", sep = "")
  invisible(x)
}

#' @export
str.hsuv_object <- function(object, ..., indent.str = " ") {
  cat(" ", strsplit(format(object), "\n")[[1]][1], "\n", sep = "")
  cat(strwrap(paste(names(object), collapse = ", "), initial = paste0(indent.str, "$ "), prefix = paste0(indent.str, "  ")), sep = "\n")
}

#' @export
summary.hsuv_value_set <- function(object, ...) {
  utilities <- tryCatch(object$utilities, hsuv_usage_error = function(error) NULL) # Too many states to list.
  is_listed <- !is.null(utilities)
  parts <- list(
    id = object$id, description = object$description, citation = object$citation, provenance = object$provenance,
    notes = object$notes, states = if (is_listed) length(utilities),
    below_zero = if (is_listed) sum(utilities < 0), utilities = if (is_listed) summary(utilities)
  )
  structure(parts, class = "hsuv_value_set_summary")
}

#' @export
print.hsuv_value_set_summary <- function(x, ...) {
  counts <- if (!is.null(x$states)) {
    paste(format(x$states, big.mark = ","), "states, of which", format(x$below_zero, big.mark = ","), "are below 0:")
  }
  cat(strwrap(c(paste0(x$id, ": ", x$description), x$citation, x$provenance, x$notes, "", counts), exdent = 2), sep = "\n")
  if (!is.null(x$utilities)) print(x$utilities, ...)
  invisible(x)
}
