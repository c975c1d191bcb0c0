from support.data import ROOT, shared


def test_the_estimates_agree_with_nlme_survey_sandwich_and_mice(r):
    assert r.run("Rscript", ROOT / "tests/r/references.R", shared("data/pbs_trial.csv")).endswith("all agree")
