import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.support.threads import limited_to

MODEL = bg.model("garch", dist="t")


@pytest.fixture(scope="module")
def many():
    values = {"mu": 0.0, "omega": 0.05, "alpha": 0.1, "beta": 0.85, "nu": 6}
    return pd.DataFrame(
        {f"s{n}": MODEL.simulate(values, 600, seed=n).iloc[:, 0] for n in range(19)}
    )


def test_each_fit_is_that_of_its_series_alone_on_any_number_of_cores(many):
    runs = []
    for cores in (1, 2, 16):
        with limited_to(cores):
            runs.append(MODEL.fit_each(many, method="ml"))
    assert list(runs[0]) == list(many)
    for name, fit in runs[0].items():
        alone = MODEL.fit(many[name], method="ml")
        assert fit.loglik == pytest.approx(alone.loglik, abs=1e-8)
        np.testing.assert_allclose(fit.params, alone.params, rtol=1e-5)
        np.testing.assert_allclose(fit.std_errors, alone.std_errors, rtol=1e-3)
        assert all(run[name].params.equals(fit.params) for run in runs)


def test_a_bad_series_gets_a_status_and_costs_no_other(many):
    y = many.iloc[:, :4].assign(s1=0.0, s2=many["s2"].shift(100))
    with pytest.warns(bg.ConvergenceWarning, match="2 of 4 series"):
        fits = MODEL.fit_each(y, method="ml")
    assert list(fits.status["status"]) == ["converged", "failed", "failed", "converged"]
    assert "constant" in fits.status.loc["s1", "message"]
    late = MODEL.fit_each(y.drop(columns="s1"), method="ml", missing="drop")
    assert [fit.nobs for fit in late.values()] == [600, 500, 600]


def test_posteriors_have_a_seed_each(many):
    fits = MODEL.fit_each(many.iloc[:, :2], method="laplace", seed=4)
    assert fits["s1"].params.equals(MODEL.fit(many["s1"], method="laplace", seed=5).params)


def test_newtons_steps_on_a_long_series_end_where_the_stack_does():
    y = bg.datasets.euro_rates()[["USD", "JPY", "GBP"]]
    for name, fit in MODEL.fit_each(y, method="ml").items():
        np.testing.assert_allclose(fit.params, MODEL.fit(y[name], method="ml").params, rtol=1e-5)
