from benchmarks.common import ROWS, VALUE_SET, faster, responses
from support.r import R

SCRIPT = f"""
id <- "{VALUE_SET}"
seconds <- function(work) system.time(work())[["elapsed"]]
start <- seconds(function() hsuv_utility(id, 11111))
one <- seconds(function() for (i in 1:200) hsuv_eq5d(id, 1, 2, 3, 4, 5)) / 200
data <- hsuv_read("in.parquet")
table <- hsuv_value_set(id)$table
ours <- function() hsuv_score(data, id)
base <- function() {{
  data$utility <- table$utility[match(with(data, mo * 10000 + sc * 1000 + ua * 100 + pd * 10 + ad), table$state)]
  data
}}
race <- function() {{
  stopifnot(identical(ours(), base()))
  apply(replicate(9, c(seconds(ours), seconds(base))), 1, median)
}}
integers <- race()
data[] <- lapply(data, as.double)
cat(start, one, integers, race())
"""


def run(folder):
    responses(ROWS // 2).write_parquet(folder / "in.parquet")
    r = R(folder)
    for transport in ("rpy2", "reticulate"):
        start, one, *times = map(float, r.script(SCRIPT, HSUV_TRANSPORT=transport).split())
        print(f"through {transport}: first call {start:.1f} s, then {one * 1000:.1f} ms for one row")
        for kind, (ours, base) in (("integer", times[:2]), ("double", times[2:])):
            faster(
                f"  {ROWS // 2:,} rows of {kind} columns against match", ours, base, 3 if transport == "rpy2" else None
            )
