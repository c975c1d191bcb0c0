# Value sets and fits stay in Python. R holds a handle, and `$` reaches their members.

new_object <- function(value) {
  keeper <- new.env(parent = emptyenv())
  keeper$handle <- value$handle
  reg.finalizer(keeper, release)
  fields <- list(handle = value$handle, id = value[["id"]], text = value$text, members = unlist(value$members))
  structure(c(fields, keeper = keeper), class = c(value$class, "hsuv_object"))
}

release <- function(keeper) state$released <- c(state$released, keeper$handle)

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
names.hsuv_object <- function(x) .subset2(x, "members")

#' @export
print.hsuv_object <- function(x, ...) {
  cat(.subset2(x, "text"), "\n", sep = "")
  invisible(x)
}
