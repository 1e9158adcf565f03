import multiarch
import numpy as np
import pytest

import bayesgas as bg
from tests.helpers import central_difference


@pytest.fixture(scope="module")
def y(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-1500:]


@pytest.mark.thorough
def test_two_step_estimates_and_errors_agree_with_multiarchs(y):
    ours = bg.model("dcc").fit(y, method="two-step")
    theirs = multiarch.DCC(y, convention="rmgarch").fit()  # it starts at the sample variance
    names = ["alpha_corr", "beta_corr"]
    np.testing.assert_allclose(ours.params[names], np.asarray(theirs.params)[-2:], atol=1e-3)
    np.testing.assert_allclose(ours.std_errors[names], np.asarray(theirs.std_err)[-2:], rtol=0.08)
    alone = bg.model("garch").fit(y["GBP"], method="ml").summary()
    own = ours.summary().filter(like="GBP", axis=0)
    np.testing.assert_allclose(
        own[["estimate", "se_sandwich"]], alone[["estimate", "se_sandwich"]], 1e-6
    )
    assert bg.model("dcc").fit(y, method="ml").loglik > ours.loglik


def test_two_step_errors_equal_the_stacked_sandwich(y):
    y, model, margin = y.iloc[:, :2], bg.model("dcc", mean="zero"), bg.model("garch", mean="zero")
    fit = model.fit(y, method="two-step")
    scale, labels = fit.std_errors.to_numpy(), fit.params.index

    def scores(shift):
        def objectives(x):
            p = fit.params + x * scale
            own = [p.filter(like=f"[{s}]").rename(lambda label: label.split("[")[0]) for s in y]
            first = sum(margin.fix(y[s], v).pointwise_loglik for s, v in zip(y, own, strict=True))
            return np.array([first, model.fix(y, p).pointwise_loglik])

        both = central_difference(objectives, shift, 1e-4)
        return np.where(labels.str.endswith("_corr")[:, None], both[:, 1], both[:, 0])

    slopes = central_difference(lambda x: scores(x).sum(axis=1), np.zeros(8), 1e-3).T
    influence = np.linalg.solve(slopes, scores(np.zeros(8)))
    np.testing.assert_allclose(np.sqrt((influence**2).sum(axis=1)), 1, rtol=2e-3)


def test_two_step_copula_keeps_each_margins_own_fit(pair):
    fit = bg.model("t-gas-copula").fit(pair, method="two-step")
    alone = bg.model("garch", dist="t").fit(pair["JPY"], method="ml")
    np.testing.assert_allclose(fit.params.filter(like="[JPY]"), alone.params, rtol=1e-6)
