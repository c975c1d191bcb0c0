# Short vectors are scored here, since a call of Python costs more than a hundred lookups. Python gives
# the table, and says once what each value stands for. Any value in doubt sends the whole call to it.
# src/hsuv/r/columnwise.py is the other end.

lookups <- new.env(parent = emptyenv())
most_rows <- 1e5
least_judged <- 10 # rows from which Python may doubt what 0 was declared to mean
most_tables <- 32
most_readers <- 16 # for each column of a table
most_values <- 2e4 # for each reader

# The utilities, or NULL if Python must be asked.
looked_up <- function(value_set, vectors, options) {
  # A labels file may change between calls.
  if (is.data.frame(options$labels) || (is.character(options$labels) && is.null(names(options$labels)))) {
    return(NULL)
  }
  table <- lookup_table(value_set, names(vectors))
  if (is.null(table)) {
    return(NULL)
  }
  position <- 1L
  from_zero <- 0 %in% options$first_level
  firsts <- 0
  for (place in seq_along(vectors)) {
    offsets <- offsets_of(vectors[[place]], table, place, options)
    if (is.null(offsets)) {
      return(NULL)
    }
    position <- position + offsets
    if (from_zero) firsts <- firsts + sum(offsets == 0L, na.rm = TRUE)
  }
  utilities <- table$utilities[position]
  rows <- length(position)
  # Python may have something to say: on 3L responses under a 5L set, on reversed codes, or on the meaning of 0.
  is_low <- rows >= table$many && !is.null(table$high) && !any(table$high[position], na.rm = TRUE)
  is_poor <- rows >= table$many && !isTRUE(mean(utilities, na.rm = TRUE) >= table$middle)
  is_zero_in_doubt <- rows >= least_judged &&
    if (from_zero) 3 * firsts < rows * length(vectors) else anyNA(position) && 0 %in% unlist(options$missing)
  if (!(is_low || is_poor || is_zero_in_doubt)) utilities
}

quietly <- function(name, arguments) tryCatch(call_python(name, arguments), hsuv_error = function(error) NULL)

lookup_table <- function(value_set, columns) {
  name <- if (is.character(value_set)) value_set else if (inherits(value_set, "hsuv_object")) .subset2(value_set, "handle")
  if (is.null(name)) {
    return(NULL)
  }
  key <- paste(length(columns), name)
  table <- lookups[[key]]
  if (!is.null(table) && (!table$is_file || identical(table$stamp, file_stamp(name)))) {
    return(table)
  }
  stamp <- file_stamp(name)
  found <- quietly("table", list(value_set = value_set, columns = columns))
  if (is.null(found) || (found$is_file && anyNA(stamp$info))) {
    return(NULL)
  }
  if (length(lookups) >= most_tables) rm(list = ls(lookups), envir = lookups)
  own <- list(value_set = value_set, columns = columns, stamp = stamp, readers = rep(list(list()), length(columns)))
  lookups[[key]] <- list2env(c(found, own), parent = emptyenv())
}

file_stamp <- function(path) list(folder = getwd(), info = unlist(.subset(file.info(path, extra_cols = FALSE), c("size", "mtime"))))

# How far each cell moves in the table: NA for a missing one. A reader holds that for one class of vector.
offsets_of <- function(x, table, place, options) {
  if (!is.atomic(x)) {
    return(NULL)
  }
  form <- attributes(x)
  if (!is.null(form)) {
    form$names <- NULL
    if (inherits(x, "integer64")) {
      return(NULL)
    }
    attributes(x) <- NULL
  }
  kind <- list(typeof(x), if (length(form)) form, options)
  reader <- NULL
  for (each in table$readers[[place]]) if (identical(each$kind, kind)) reader <- each
  at <- match(x, reader$values)
  if (is.null(reader) || anyNA(at)) {
    reader <- learn(unique(x[is.na(at)]), reader, kind, table, place)
    at <- match(x, reader$values)
  }
  offsets <- reader$offsets[at]
  if (!is.null(reader) && !any(offsets < 0L, na.rm = TRUE)) offsets
}

learn <- function(values, reader, kind, table, place) {
  form <- kind[[2]]
  if (is.null(reader)) values <- unique(c(values, as.vector(c(NA, likely_values(form, table)), typeof(values))))
  if (length(reader$values) + length(values) > most_values) {
    return(NULL)
  }
  cells <- values
  attributes(cells) <- form
  asked <- list(cells = as_column(cells, table$columns[place]), place = place, value_set = table$value_set, columns = table$columns)
  if (!is.null(form$labels)) asked$form <- structure(list(cells = cells), class = c("hsuv_all_needed", "data.frame"))
  offsets <- quietly("offsets", c(asked, kind[[3]]))
  if (is.null(offsets)) {
    return(NULL)
  }
  others <- Filter(function(each) !identical(each$kind, kind), table$readers[[place]])
  reader <- list(kind = kind, values = c(reader$values, values), offsets = c(reader$offsets, offsets))
  table$readers[[place]] <- c(list(reader), others[seq_len(min(length(others), most_readers - 1))])
  reader
}

likely_values <- function(form, table) {
  if (!is.null(form$levels)) {
    return(seq_along(form$levels))
  }
  if (is.null(table$profiles)) 0:9 else if (length(table$profiles) < most_values / 2) table$profiles
}
