# Scores the NHS hip file, whose path is the argument, and compares with the official index.
library(hsuv)
hip <- read.csv(unz(commandArgs(TRUE)[1], "Hip Replacement Provider 1819.csv"), check.names = FALSE)
scored <- hsuv_score(hip, "eq5d-3l-uk-1997", missing = 9)
for (visit in c("Pre-Op Q", "Post-Op Q")) {
  stopifnot(isTRUE(all.equal(scored[[paste(visit, "utility")]], hip[[paste(visit, "EQ5D Index")]], tolerance = 1e-12)))
}
stopifnot(identical(scored[names(hip)], hip), hsuv_status()$transport == "rpy2")
cat("R scores", colSums(!is.na(scored[82:83])), "rows to the official index.\n")
