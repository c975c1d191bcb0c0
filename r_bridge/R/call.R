# One call of a Python function. src/hsuv/r/bridge.py is the other end.

protocol <- 2L

# `answer` is the Python function that answers a message, and `transport` says how vectors travel.
state <- new.env(parent = emptyenv())

# The vectors of the call in progress. rpy2 reads and writes them here, in place.
exchange <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) state$process <- Sys.getpid()

abort <- function(message, classes = "hsuv_usage_error", call = NULL, ...) {
  stop(errorCondition(message, ..., class = union(classes, "hsuv_error"), call = call))
}

warn <- function(message, call = NULL) warning(warningCondition(message, class = "hsuv_warning", call = call))

# Calls the Python function `name` with the arguments that the calling function was given.
# Those named in `columns` are data, and stay vectors even at length 1.
forward <- function(name, columns = character()) {
  call <- sys.call(sys.parent())
  given <- given_arguments(parent.frame(), names(formals(sys.function(sys.parent()))), call)
  arguments <- with_labels_read(name, with_groups(name, given, call))
  for (column in intersect(columns, names(arguments))) {
    if (!is.null(arguments[[column]])) arguments[[column]] <- as_column(arguments[[column]])
  }
  as_result(name, call_python(name, arguments, call = call), arguments)
}

as_column <- function(x, name = NULL) structure(list(x, name), class = "hsuv_column")

call_python <- function(name, arguments = list(), call = NULL, object = NULL, invoke = FALSE) {
  force(arguments) # An argument may be a call of hsuv too, which must end before this one starts.
  on.exit(rm(list = ls(exchange), envir = exchange))
  sent <- new.env(parent = emptyenv())
  sent$frames <- sent$columns <- sent$remote <- list()
  sent$in_database <- name %in% scored_in_database
  if (length(arguments)) {
    labels <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
    names(arguments) <- ifelse(nzchar(labels), labels, seq_along(arguments))
  }
  # Python does not see what Sys.setenv() does after it has started.
  request <- list(protocol = protocol, name = name, invoke = invoke, home = Sys.getenv("HSUV_HOME"))
  # A frame's columns, and an object's contents, cross only when Python asks for them.
  repeat {
    sent$count <- 0L
    if (!is.null(object)) request$object <- encode(object, sent)
    request["arguments"] <- list(lapply(arguments, encode, sent))
    reply <- send(request)
    if (is.null(reply[["needs"]])) break
    supply(reply$needs, sent)
  }
  value <- decode(if (is.null(reply[["error"]])) reply[["value"]] else reply[["problems"]], sent)
  rm(list = ls(exchange), envir = exchange)
  if (isTRUE(reply[["interrupted"]])) interrupt()
  for (message in reply$warnings) warn(message, call)
  if (!is.null(reply[["error"]])) abort(reply$error, unlist(reply$classes), call, problems = value, cause = reply[["cause"]])
  value
}

supply <- function(needs, sent) {
  if (!is.null(needs[["saved"]])) {
    sent$saved <- c(sent$saved, needs$saved)
    return(invisible())
  }
  frame <- sent$frames[[needs$frame]]
  if (!is.null(needs[["distinct"]])) {
    sent$remote[[needs$frame]]$distinct[[needs$distinct]] <- I(distinct_in_database(frame, needs$distinct, needs$limit))
  } else if (!is.null(needs[["titles"]])) {
    titles <- lapply(unclass(frame), attr, "label", exact = TRUE)
    sent$remote[[needs$frame]]$titles <- I(utf8(vapply(titles, function(x) if (is.character(x) && length(x) == 1) x else "", "")))
  } else if (inherits(frame, "tbl_lazy")) {
    # Two queries need not give their rows in one order, so all the columns come again.
    wanted <- union(as.integer(names(sent$columns[[needs$frame]])), unlist(needs$columns))
    sent$columns[[needs$frame]] <- structure(lapply(collect_columns(frame, wanted), encode_vector), names = wanted)
  } else {
    for (index in needs$columns) {
      sent$columns[[needs$frame]][[as.character(index)]] <- encode_vector(.subset2(frame, index))
    }
  }
}

# Ctrl-C within a call stops R as it does anywhere else: try() does not catch it.
interrupt <- function() {
  signalCondition(structure(list(message = "Interrupted."), class = c("hsuv_interrupt", "interrupt", "condition")))
  invokeRestart("abort")
}

send <- function(request) {
  text <- as.character(jsonlite::toJSON(request, auto_unbox = TRUE, null = "null", na = "null", digits = NA))
  if (!is_forked()) connect()
  if (!is_forked() && state$transport == "rpy2") {
    return(jsonlite::parse_json(state$answer(text)))
  }
  blocks <- eapply(exchange, function(x) writeBin(as.vector(unclass(x)), raw()))
  reply <- if (is_forked()) ask_worker(text, blocks) else state$answer(text, c(blocks, list(none = raw())))
  list2env(as.list(reply[[2]]), exchange)
  jsonlite::parse_json(reply[[1]])
}
