from benchmarks.common import ROWS, VALUE_SET, costs, faster, responses
from support.r import R

SCRIPT = f"""
id <- "{VALUE_SET}"
seconds <- function(work) system.time(work())[["elapsed"]]
race <- function(a, b) apply(replicate(7, c(seconds(a), seconds(b))), 1, median)
start <- seconds(function() hsuv_utility(id, 11111))
data <- hsuv_read("in.parquet")[c("mo", "sc", "ua", "pd", "ad")]
row <- data[1, ]
one <- race(function() for (i in 1:2000) hsuv_eq5d(id, 1, 2, 3, 4, 5), function() for (i in 1:100) hsuv_score(row, id))
table <- hsuv_value_set(id)$table
matched <- function(mo, sc, ua, pd, ad) {{
  table$utility[match(mo * 10000 + sc * 1000 + ua * 100 + pd * 10 + ad, table$state)]
}}

grouped <- dplyr::group_by(cbind(data[1:1e5, ], group = 1:5000), group)
ours <- function() dplyr::mutate(grouped, utility = hsuv_eq5d(id, mo, sc, ua, pd, ad))
base <- function() dplyr::mutate(grouped, utility = matched(mo, sc, ua, pd, ad))
stopifnot(identical(ours(), base()))
groups <- race(ours, base)

scoring <- function(data) function() hsuv_score(data, id)
against_match <- function(data) {{
  base <- function() {{
    data$utility <- do.call(matched, data)
    data
  }}
  stopifnot(identical(scoring(data)(), base()))
  race(scoring(data), base)
}}
against_integers <- function(form) {{
  other <- list2DF(lapply(data, form))
  stopifnot(identical(scoring(other)()$utility, scoring(data)()$utility))
  race(scoring(other), scoring(data))
}}
cat(
  start, one / c(2000, 100), groups, against_match(data), against_match(list2DF(lapply(data, as.double))),
  against_integers(function(x) structure(6L - x, levels = as.character(5:1), class = "factor")),
  against_integers(function(x) haven::labelled(as.double(x), c(none = 1, refused = 9)))
)
"""


def run(folder):
    responses(ROWS // 2).write_parquet(folder / "in.parquet")
    r = R(folder)
    for transport in ("rpy2", "reticulate"):
        start, vector, frame, *times = map(float, r.script(SCRIPT, HSUV_TRANSPORT=transport).split())
        groups, integers, doubles, factors, labelled = zip(times[::2], times[1::2], strict=True)
        has_target = transport == "rpy2"
        print(f"through {transport}: first call {start:.1f} s")
        print(f"  one row: {vector * 1000:.2f} ms as vectors, {frame * 1000:.1f} ms as a frame")
        costs("  5,000 groups against a grouped match", *groups, 5)
        for kind, pair in (("integer", integers), ("double", doubles)):
            faster(f"  {ROWS // 2:,} rows of {kind} columns against match", *pair, 3 if has_target else None)
        for kind, pair in (("factors", factors), ("labelled doubles", labelled)):
            costs(f"  {kind} against integers", *pair, 2 if has_target else None)
