# R's values as messages, and back.

utf8 <- function(text) {
  text <- as.character(text)
  # In the C locale, enc2utf8() would mangle text that is UTF-8 already.
  if (length(text)) Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  enc2utf8(text)
}

encode <- function(x, sent) {
  if (is.null(x)) {
    return(NULL)
  }
  if (inherits(x, "hsuv_column")) {
    return(c(encode_vector(x[[1]]), list(name = x[[2]])))
  }
  if (inherits(x, "hsuv_selection")) {
    return(list(type = "selection", values = I(utf8(unclass(x)))))
  }
  if (inherits(x, "hsuv_object")) {
    return(encode_object(x, sent))
  }
  if (is.data.frame(x) || inherits(x, "tbl_lazy")) {
    return(encode_frame(x, sent))
  }
  if (inherits(x, "difftime")) x <- structure(sprintf("%.15g days", as.double(x, units = "days")), names = names(x))
  if (!is.null(value_labels(x))) x <- as.vector(unclass(x))
  if (!is.list(x) && !is.atomic(x)) abort(paste0("An argument has the class ", class(x)[1], ", which hsuv cannot use."))
  if (is.object(x) && is.atomic(x)) x <- structure(as.character(x), names = names(x))
  if (is.list(x) || length(x) != 1 || !is.null(names(x))) {
    values <- lapply(unname(as.list(x)), encode, sent)
    return(list(type = if (is.null(names(x))) "list" else "dict", names = I(utf8(names(x))), values = values))
  }
  if (is.na(x)) {
    NULL
  } else if (is.character(x)) {
    utf8(x)
  } else if (is.double(x) && (x != round(x) || abs(x) > 1e9)) {
    list(type = "number", text = sprintf("%.17g", x))
  } else {
    x
  }
}

encode_frame <- function(x, sent) {
  number <- sent$count <- sent$count + 1L
  is_lazy <- inherits(x, "tbl_lazy")
  if (length(sent$frames) < number) {
    sent$frames[[number]] <- x
    sent$columns[[number]] <- if (inherits(x, "hsuv_all_needed")) structure(lapply(x, encode_vector), names = seq_along(x)) else list()
    sent$remote[[number]] <- if (is_lazy && sent$in_database) describe_remote(x) else list()
  }
  names <- I(utf8(if (is_lazy) colnames(x) else names(x)))
  list(type = "frame", frame = number, names = names, lazy = is_lazy, columns = sent$columns[[number]], remote = sent$remote[[number]])
}

# Every vector crosses as integers or doubles. A factor is read by its labels, never by its codes.
encode_vector <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (!(is.atomic(x) && typeof(x) %in% c("logical", "integer", "double", "character")) || length(dim(x)) > 1) {
    return(list(type = "vector", kind = "unsupported", class = class(x)[1]))
  }
  vector <- list(type = "vector", kind = "number")
  if (inherits(x, c("haven_labelled", "labelled"))) {
    span <- attr(x, "na_range", exact = TRUE)
    if (!is.null(span)) span <- pmin(pmax(span, -1e300), 1e300)
    codes <- attr(x, "labels", exact = TRUE)
    absent <- attr(x, "na_values", exact = TRUE)
    ends <- list(codes = unname(codes), texts = utf8(names(codes)), low = c(absent, span[1]), high = c(absent, span[2]))
    vector$labelled <- lapply(ends, as.list)
    if (is.character(x)) x <- as.vector(unclass(x))
  }
  if (inherits(x, "integer64")) x <- bit64::as.character.integer64(x)
  if (is.factor(x)) {
    vector[c("kind", "levels")] <- list("factor", I(utf8(levels(x))))
    vector$ordered <- is.ordered(x)
  } else if (is.character(x)) {
    levels <- unique(as.vector(x))
    vector[c("kind", "levels")] <- list("character", I(utf8(levels)))
    x <- match(x, levels)
  } else if (is.logical(x)) {
    vector$kind <- "logical"
    x <- as.integer(x)
  } else if (inherits(x, c("Date", "POSIXct"))) {
    vector$kind <- if (inherits(x, "Date")) "Date" else "POSIXct"
    if (inherits(x, "POSIXct")) vector$zone <- time_zone(x)
    x <- as.double(x)
  } else if (inherits(x, "difftime")) {
    vector$kind <- "difftime"
    x <- as.double(x, units = "secs")
  }
  key <- paste0("in", length(exchange))
  exchange[[key]] <- x
  c(vector, list(key = key, storage = typeof(x), size = length(x)))
}

time_zone <- function(x) {
  Find(function(zone) isTRUE(nzchar(zone, keepNA = TRUE)), c(attr(x, "tzone")[1], Sys.getenv("TZ")), nomatch = suppressWarnings(Sys.timezone()))
}

decode <- function(value, sent) {
  if (!is.list(value)) {
    return(value)
  }
  parts <- lapply(value[["values"]], decode, sent)
  names(parts) <- unlist(value[["names"]])
  switch(value$type,
    number = as.numeric(value$text),
    vector = decode_vector(value),
    frame = as_frame(parts, if (length(sent$frames)) sent$frames[[1]]),
    added = add_columns(sent$frames[[value$frame]], parts),
    sql = add_in_database(sent$frames[[value$frame]], parts),
    object = new_object(value),
    method = structure(list(), class = "hsuv_method"),
    parts
  )
}

decode_vector <- function(vector) {
  x <- exchange[[vector$key]]
  if (is.raw(x)) x <- readBin(x, vector$storage, vector$size)
  levels <- as.character(unlist(vector[["levels"]]))
  switch(vector$kind,
    logical = as.logical(x),
    character = levels[x],
    factor = structure(x, levels = levels, class = "factor"),
    Date = .Date(x),
    POSIXct = .POSIXct(x, vector$zone),
    difftime = .difftime(x / 86400, "days"),
    x
  )
}

# A new frame, of the kind that the user passed in.
as_frame <- function(columns, like = NULL) {
  rows <- if (length(columns)) length(columns[[1]]) else 0L
  frame <- structure(columns, class = "data.frame", row.names = .set_row_names(rows))
  if (inherits(like, "data.table")) {
    return(data.table::as.data.table(frame))
  }
  if (inherits(like, c("tbl_df", "tbl_lazy"))) class(frame) <- c("tbl_df", "tbl", "data.frame")
  frame
}

# No method of the class runs, so its attributes, groups and row names stay as they are.
set_columns <- function(data, columns) {
  classes <- oldClass(data)
  oldClass(data) <- NULL
  for (name in names(columns)) data[[name]] <- columns[[name]]
  oldClass(data) <- classes
  data
}

add_columns <- function(data, columns) {
  if (inherits(data, "tbl_lazy")) {
    abort("This function does not run in a database. Fetch the rows first, with dplyr::collect().")
  }
  original <- attr(data, "hsuv_original", exact = TRUE)
  data <- set_columns(if (is.null(original)) data else original, columns)
  # Without a copy, a later := on the result would change the user's table too.
  if (inherits(data, "data.table")) data.table::copy(data) else data
}
