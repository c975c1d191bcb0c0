import inspect
import json
import subprocess
import sys

import pytest

import hsuv
from hsuv.r import bridge

from support.data import HIP, ROOT, shared


@pytest.mark.parametrize("python", [sys.executable, "/no/python/is/set/up"], ids=["with rpy2", "without Python"])
def test_r_cmd_check(r, tmp_path, python):
    r.run("R", "CMD", "build", ROOT / "r_bridge", cwd=tmp_path, HSUV_PYTHON=python)
    archive = f"hsuv_{hsuv.__version__}.tar.gz"
    # The check would look for a package index on the network, so it gets an empty one here.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "file://{tmp_path}"))\n')
    variables = {"HSUV_EXPECTED_TRANSPORT": "rpy2", "R_PROFILE_USER": str(tmp_path / "profile"), "HSUV_PYTHON": python}
    log = r.run("R", "CMD", "check", "--no-manual", archive, cwd=tmp_path, **variables)
    assert "Status: OK" in log, log
    tested = (tmp_path / "hsuv.Rcheck/tests/testthat.Rout").read_text(encoding="utf-8")
    assert ("FAIL 0 | WARN 0 | SKIP 0" in tested) == (python == sys.executable)


def test_the_same_results_where_rpy2_cannot_load(r, tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('broken on purpose')")
    variables = {"PYTHONPATH": str(tmp_path), "HSUV_EXPECTED_TRANSPORT": "reticulate"}
    assert "FAIL 0 | WARN 0 | SKIP 0" in r.run("Rscript", "testthat.R", cwd=ROOT / "r_bridge/tests", **variables)


def test_every_public_function_has_an_r_counterpart_with_the_same_arguments(r):
    script = """
        names <- getNamespaceExports("hsuv")
        cat(jsonlite::toJSON(sapply(names, function(name) as.character(names(formals(name))), simplify = FALSE)))
    """
    in_r = json.loads(r.script(script))
    functions = bridge.public_functions()
    assert [name for name in functions if f"hsuv_{name}" not in in_r] == []
    del functions["utility"]  # an expression in Polars, a function of a vector in R
    for name, function in functions.items():
        parameters = inspect.signature(function).parameters.values()
        assert in_r[f"hsuv_{name}"] == ["..." if p.kind == p.VAR_KEYWORD else p.name for p in parameters], name


def test_rscript_scores_the_hip_file(r):
    assert "38740 39646 rows" in r.run("Rscript", ROOT / "tests/r/hip.R", shared(HIP))


def test_ctrl_c_still_reaches_r_and_shipped_sets_outlive_the_session(r, tmp_path):
    first = """
        saveRDS(hsuv_value_set("eq5d-3l-uk-1997+crosswalk"), "set.rds")
        cat(tryCatch({ tools::pskill(Sys.getpid(), tools::SIGINT); Sys.sleep(5) }, interrupt = function(e) "stopped"))
    """
    assert r.script(first, cwd=tmp_path) == "stopped"
    assert r.script('cat(hsuv_utility(readRDS("set.rds"), 55555))', cwd=tmp_path, LC_ALL="C") == "-0.594"


def test_without_python_the_error_says_what_to_do(r):
    script = "cat(tryCatch(hsuv_value_sets(), hsuv_dependency_error = conditionMessage))"
    assert "Run hsuv_setup()" in r.script(script, HSUV_PYTHON="/no/such/python")


def test_one_call_exposes_the_functions_in_an_embedded_r(r):
    code = """
import hsuv
from rpy2 import robjects
hsuv.r.expose()
print(*robjects.r('''
    set <- hsuv_value_set("eq5d-3l-uk-1997")
    scored <- hsuv_score(data.frame(profile = factor(c(11112, NA))), set)
    caught <- tryCatch(hsuv_utility("x", 1), hsuv_error = function(e) 7)
    c(scored$utility[1], is.na(scored$utility[2]), set$value(33333), caught)
'''))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["0.848", "1.0", "-0.594", "7.0"], done.stderr
