"""R over a long session: many calls, forks, Ctrl-C, saved objects and databases."""

import subprocess
import sys

import duckdb
import polars as pl
import pytest

import hsuv
from hsuv.engines import sql
from hsuv.r import remote
from hsuv.responses.coding import Coding
from hsuv.scoring import plan as plans

from support.data import CANADA, ENGLAND, ROOT, UK_3L, states

both = pytest.mark.parametrize("transport", ["rpy2", "reticulate"])


@both
def test_many_calls_leave_nothing_behind(r, transport):
    printed = r.run("Rscript", ROOT / "tests/r/soak.R", "400", "5", HSUV_TRANSPORT=transport)
    none, objects, cells, megabytes = map(float, printed.split())
    assert abs(none) < 50
    assert objects < 100
    assert cells < 400
    assert megabytes < 60


@both
def test_forked_children_answer(r, transport):
    script = f"""
        own <- hsuv_value_set(hsuv_value_set("{UK_3L}")$table, id = "own")
        invisible(hsuv_score(data.frame(profile = rep(11111, 2e5)), own))
        setTimeLimit(elapsed = 100)
        found <- parallel::mclapply(1:2, mc.cores = 2, function(i) list(
          hsuv_eq5d("{ENGLAND}", 2, 3, 2, 4, 5), hsuv_utility(own, 11112),
          sum(hsuv_eq5d(own, rep(1L, 2e5), 1, 1, 1, 1)),
          tryCatch(hsuv_utility(own, 11119), hsuv_warning = function(w) 9),
          hsuv_describe_utility(c(11111, 11112), own)$mean
        ))
        cat(unlist(found[[2]]), identical(found[[1]], found[[2]]), hsuv_score(11112, own)$utility)
    """
    assert r.script(script, HSUV_TRANSPORT=transport) == "0.247 0.848 2e+05 9 0.924 TRUE 0.848"


@both
def test_ctrl_c_stops_what_is_running_and_nothing_later(r, transport):
    script = f"""
        study <- hsuv_simulate_study("{ENGLAND}", 300)
        attempt <- function(code) cat(tryCatch(code, interrupt = function(e) "stopped"), "")
        score <- function() attempt(hsuv_score(11112, "{UK_3L}")$utility)
        attempt({{ tools::pskill(Sys.getpid(), tools::SIGINT); for (i in 1:1e9) i }})
        score()
        system(sprintf("(sleep 2; kill -INT %d) &", Sys.getpid()))
        attempt(hsuv_fit_bayesian_hybrid(study$ctto, study$dce, draws = 1e5))
        score()
    """
    assert r.script(script, HSUV_TRANSPORT=transport).split() == ["stopped", "0.848"] * 2


def test_own_sets_and_fits_survive_knitrs_cache_and_plots_show(r, tmp_path):
    (tmp_path / "page.Rmd").write_text(f"""
```{{r made, cache = TRUE}}
cat("made\\n", file = "log", append = TRUE)
fit <- hsuv_fit_ctto(hsuv_simulate_study("{ENGLAND}", 100)$ctto)
own <- hsuv_value_set(transform(hsuv_value_set("{UK_3L}")$table, utility = utility / 2), id = "half")
```
```{{r used}}
c(hsuv_utility(own, 11112), hsuv_mean_with_uncertainty(c(11111, 12345), fit$value_set("mine"))$se_value_set)
plot(hsuv_describe_levels(c(11111, 12321), "eq5d-3l"))
```
""")
    script = 'cat(readLines(knitr::knit("page.Rmd", quiet = TRUE)))'
    first, second = (r.script(script, cwd=tmp_path) for _ in range(2))
    assert first == second
    assert "## [1] 0.424" in second
    assert (tmp_path / "log").read_text() == "made\n"
    assert (tmp_path / "figure/used-1.png").stat().st_size > 5000


def test_objects_saved_in_format_1_open_without_attaching_the_package(r):
    script = f"""
        saved <- readRDS("{ROOT / "tests/stored/r-objects-format-1.rds"}")
        cat(saved$own$value(11112), round(c(coef(saved$fit)[["mo5"]], predict(saved$fit, 55555)), 4))
    """
    assert r.run("Rscript", "-", script=script) == "0.424 0.267 -0.3002"


def test_another_python_gets_advice_that_works(r, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "other"], check=True)
    start = f'Sys.setenv(RETICULATE_PYTHON = "{tmp_path}/other/bin/python");'
    use = f"""
        invisible(reticulate::py_eval("1"))
        cat(tryCatch(hsuv_utility("{UK_3L}", 11112), error = conditionMessage))
    """
    assert "Restart R, and call hsuv_status() before" in r.script(start + use, PYTHONPATH="")
    assert r.script(f"{start} invisible(hsuv_status()); {use}", PYTHONPATH="") == "0.848"


def test_a_failed_setup_leaves_the_environment_as_it_was(r, tmp_path):
    (tmp_path / "R/hsuv/python").mkdir(parents=True)
    (tmp_path / "R/hsuv/python/mine").touch()
    (tmp_path / "hsuv-1-py3-none-any.whl").write_text("no wheel")
    script = 'cat(tryCatch(hsuv_setup("hsuv-1-py3-none-any.whl"), hsuv_dependency_error = conditionMessage))'
    assert "nothing was changed" in r.script(script, cwd=tmp_path, R_USER_DATA_DIR=str(tmp_path), PIP_NO_INDEX="1")
    assert [path.name for path in (tmp_path / "R/hsuv").rglob("*")] == ["python", "mine"]


def test_dbplyr_and_register_on_postgres(r, postgres, dsu):
    postgres.run("CREATE DATABASE from_r OWNER analyst", "admin", "postgres")
    r.run("Rscript", ROOT / "tests/r/postgres.R", postgres.command[-1])


@pytest.mark.parametrize(("id", "data"), [(ENGLAND, states(23245, 91111)), (CANADA, {"profile": ["21111112", "x"]})])
def test_the_expressions_for_a_dbplyr_table_in_duckdb(id, data):
    frame = pl.DataFrame(data)
    table = remote.table("duckdb", {name: "text" if name == "profile" else "float" for name in data}, None)
    plan = plans.make(frame.columns, id, Coding.of(), columns=None, name="utility", by=None, distinct=None)
    expression = sql.Query(table, plan, inline=True).outputs()["utility"]
    found = duckdb.connect().from_arrow(frame.to_arrow()).project(f"{expression} AS u").pl()["u"]
    assert found.to_list() == hsuv.score(frame.lazy(), id).collect()["utility"].to_list()
