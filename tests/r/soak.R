# Calls hsuv over and over. The arguments are the numbers of small and of large calls in each of two rounds.
# Prints what the second round added: references to None, Python's objects, R's cells, and megabytes in use.
library(hsuv)
counts <- as.integer(commandArgs(TRUE))
id <- "eq5d-5l-england-2018"
small <- data.frame(mo = 2, sc = 3L, ua = "2", pd = factor(4), ad = 5)
large <- as.data.frame(lapply(c(mo = 2L, sc = 3L, ua = 2L, pd = 4L, ad = 5L), rep, 5e5))
own <- hsuv_value_set(hsuv_value_set(id)$table, id = "own")

work <- function() {
  for (i in seq_len(counts[1])) {
    # The first stays in R, and the second crosses to Python.
    stopifnot(hsuv_eq5d(id, 2, 3, 2, 4, 5) == 0.247, hsuv_score(small, if (i %% 2) id else own)$utility == 0.247)
  }
  for (i in seq_len(counts[2])) stopifnot(hsuv_score(large, id)$utility[5e5] == 0.247)
}

reticulate::py_run_string("
import gc, resource, sys
def in_use():
    gc.collect()
    pages = int(open('/proc/self/statm').read().split()[1])
    return [float(sys.getrefcount(None)), float(len(gc.get_objects())), pages * resource.getpagesize() / 2**20]
")
measure <- function() {
  cells <- gc()[1, 1]
  in_python <- reticulate::py$in_use()
  c(in_python[1:2], cells, in_python[3])
}

work()
invisible(measure())
before <- measure()
work()
cat(measure() - before, "\n")

gctorture(TRUE)
tortured <- c(hsuv_eq5d(id, 2, 3, 2, 4, 5), if (length(counts) > 2) replicate(counts[3], hsuv_score(small, id)$utility))
gctorture(FALSE)
stopifnot(tortured == 0.247)
