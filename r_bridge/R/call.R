# One call of a Python function. src/hsuv/r/bridge.py is the other end.

protocol <- 1L

# `answer` is the Python function that answers a message, and `transport` says how vectors travel.
state <- new.env(parent = emptyenv())

# The vectors of the call in progress. rpy2 reads and writes them here, in place.
exchange <- new.env(parent = emptyenv())

abort <- function(message, classes = "hsuv_usage_error", call = NULL, ...) {
  stop(errorCondition(message, ..., class = union(classes, "hsuv_error"), call = call))
}

# Calls the Python function `name` with the arguments that the calling function was given.
# Those named in `columns` are data, and stay vectors even at length 1.
forward <- function(name, columns = character()) {
  frame <- parent.frame()
  formals <- names(formals(sys.function(sys.parent())))
  given <- Filter(function(formal) !eval(as.call(list(missing, as.name(formal))), frame), setdiff(formals, "..."))
  arguments <- mget(as.character(given), frame)
  for (column in intersect(columns, given)) {
    if (!is.null(arguments[[column]])) arguments[[column]] <- structure(arguments[column], class = "hsuv_column")
  }
  if ("..." %in% formals) arguments <- c(arguments, eval(quote(list(...)), frame))
  call_python(name, arguments, call = sys.call(sys.parent()))
}

call_python <- function(name, arguments = list(), call = NULL, object = NULL, invoke = FALSE) {
  force(arguments) # An argument may be a call of hsuv too, which must end before this one starts.
  connect()
  on.exit(rm(list = ls(exchange), envir = exchange))
  sent <- new.env(parent = emptyenv())
  sent$frames <- sent$columns <- list()
  if (length(arguments)) {
    labels <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
    names(arguments) <- ifelse(nzchar(labels), labels, seq_along(arguments))
  }
  request <- list(protocol = protocol, name = name, invoke = invoke, released = I(as.character(state$released)))
  request$home <- Sys.getenv("HSUV_HOME") # Python does not see what Sys.setenv() does after it has started.
  state$released <- NULL
  if (!is.null(object)) request$object <- encode(object, sent)
  # A frame's columns cross only when Python asks for them.
  repeat {
    sent$count <- 0L
    request["arguments"] <- list(lapply(arguments, encode, sent))
    reply <- send(request)
    if (is.null(reply[["columns"]])) break
    for (index in reply$columns) {
      sent$columns[[reply$frame]][[as.character(index)]] <- encode_vector(.subset2(sent$frames[[reply$frame]], index))
    }
  }
  value <- decode(if (is.null(reply[["error"]])) reply[["value"]] else reply[["problems"]], sent)
  rm(list = ls(exchange), envir = exchange)
  for (message in reply$warnings) warning(warningCondition(message, class = "hsuv_warning", call = call))
  if (!is.null(reply[["error"]])) abort(reply$error, unlist(reply$classes), call, problems = value)
  value
}

send <- function(request) {
  text <- as.character(jsonlite::toJSON(request, auto_unbox = TRUE, null = "null", na = "null", digits = NA))
  if (state$transport == "rpy2") {
    return(jsonlite::parse_json(state$answer(text)))
  }
  reply <- state$answer(text, c(eapply(exchange, function(x) writeBin(as.vector(unclass(x)), raw())), list(none = raw())))
  list2env(as.list(reply[[2]]), exchange)
  jsonlite::parse_json(reply[[1]])
}
