"""A search whose guess at the curvature overflows."""

import pytest

import bayesgas as bg


@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
def test_it_gives_no_warning_of_numpys_and_still_climbs(rates):
    y = rates["CHF"]["2017-03-30":].iloc[:714]
    fit = bg.model("aparch").fit(y, method="ml")
    assert fit.loglik > bg.model("garch").fit(y, method="ml").loglik
