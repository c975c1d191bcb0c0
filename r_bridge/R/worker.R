# A forked R, such as a child of mclapply(), cannot use its parent's Python, whose threads it lacks.
# It starts one of its own, which ends when it does. src/hsuv/r/worker.py is the other end.

is_forked <- function() Sys.getpid() != state$process

start_worker <- function() {
  path <- tempfile("hsuv-")
  close(fifo(path, "w+"))
  on.exit(unlink(path))
  command <- paste("exec", shQuote(python_in_use()), "-P -m hsuv.r.worker >", shQuote(path))
  list(requests = with_own_libraries(pipe(command, "wb")), replies = fifo(path, "rb", blocking = TRUE))
}

ask_worker <- function(text, blocks) {
  # Each process has its own entry: closing a connection of its parent's would wait for that one's worker.
  own <- as.character(Sys.getpid())
  worker <- state$workers[[own]]
  if (is.null(worker)) worker <- start_worker()
  state$workers[[own]] <- NULL # until it has answered, as one that is interrupted is out of step
  blocks <- c(list(message = charToRaw(text), folder = charToRaw(getwd())), blocks)
  header <- charToRaw(paste0(jsonlite::toJSON(lapply(blocks, length), auto_unbox = TRUE, digits = NA), "\n"))
  for (block in c(list(header), blocks)) writeBin(block, worker$requests)
  flush(worker$requests)
  size <- readBin(read_bytes(worker$replies, 4), "integer", endian = "little")
  blocks <- lapply(jsonlite::parse_json(rawToChar(read_bytes(worker$replies, size))), read_bytes, from = worker$replies)
  state$workers[[own]] <- worker
  list(rawToChar(blocks$message), blocks[names(blocks) != "message"])
}

read_bytes <- function(from, size) {
  parts <- list(raw())
  while (size > 0) {
    part <- readBin(from, "raw", min(size, 65536))
    if (!length(part)) {
      advice <- "Check hsuv_status() in the parent, or use parallel::makeCluster() in place of forks."
      abort(paste("hsuv could not start, or has stopped, in this forked process.", advice), "hsuv_dependency_error")
    }
    parts[[length(parts) + 1]] <- part
    size <- size - length(part)
  }
  unlist(parts)
}
