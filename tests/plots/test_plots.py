"""Plots draw the numbers that the tables give."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bayesgas as bg
from bayesgas import plots
from tests.helpers import heavy_tailed


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax):
    return np.column_stack([line.get_ydata() for line in ax.lines])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_paths_and_their_bands(posterior):
    given = pyplot.subplots()[1]
    assert plots.volatility(posterior, "jpy", ax=given) is given
    np.testing.assert_array_equal(drawn(given), posterior.volatility().sel(series=["JPY"]))
    edges = given.collections[0].get_paths()[0].vertices[:, 1]
    band = posterior.volatility(0.9).sel(series="JPY")
    np.testing.assert_allclose([edges.min(), edges.max()], [band.min(), band.max()], rtol=0.02)


def test_many_series_are_summarised_and_any_pair_can_be_picked():
    fit = bg.model("ewma", mean="zero").fix(heavy_tailed(200, 10), {})
    matrices = fit.correlation().values
    ax = plots.correlation(fit, ["7", "2"], against="4")
    assert legend(ax) == ["2, 4", "4, 7"]
    np.testing.assert_array_equal(drawn(ax), matrices[:, 4, [2, 7]])
    ax = plots.correlation(fit)
    assert (legend(ax)[0], len(legend(ax))) == ("90% of 45 pairs", 4)
    median = np.median(matrices[:, *np.tril_indices(10, -1)], axis=1)
    np.testing.assert_allclose(drawn(ax)[:, -1], median)
    for plot in (plots.volatility, plots.residuals, plots.quantiles, plots.news_impact):
        assert legend(plot(fit))[0] == "10 series"


def test_the_fans_edge_is_the_var(ml):
    forecast = ml.forecast(3)
    lowest = plots.fan(forecast, "USD").collections[0].get_paths()[0].vertices[:, 1].min()
    assert -lowest == pytest.approx(forecast.risk(0.01, "USD").loc[3, "var"], rel=0.06)


def test_violations_are_marked(ml):
    ax = plots.value_at_risk(ml, 0.95, "JPY", "short")
    broken = ml.data["JPY"] > ml.risk(0.05, "JPY", "short")["var"]
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), -ml.data["JPY"][broken])
    test = bg.backtest(ml.model, ml.data, window=900, refit_every=100, level=[0.01, 0.1])
    count = test.summary().loc[(1, 0.1, "long"), "violations"]
    assert f"{count} violations, 10.0 expected" in plots.value_at_risk(test, 0.9).get_title("left")
    with pytest.raises(bg.SpecError, match="no horizon 5"):
        plots.value_at_risk(test, horizon=5)


def test_diagnostics(ml):
    from statsmodels.tsa.stattools import acf

    squares = ml.standardized_residuals()["USD"] ** 2
    np.testing.assert_allclose(drawn(plots.autocorrelation(ml))[:, 0], acf(squares, nlags=20)[1:])
    np.testing.assert_allclose(drawn(plots.calibration(ml))[100], (ml.pit() <= 0.5).mean() - 0.5)
    curves = ml.news_impact([6]) / ml.data.var(ddof=0).to_numpy()
    np.testing.assert_allclose(drawn(plots.news_impact({"a": ml}))[-1:], curves)


def test_priors_and_comparisons(posterior, ml):
    assert legend(plots.prior_posterior(posterior, "A")) == ["Prior", "A[USD]", "A[JPY]"]
    with pytest.raises(bg.SpecError, match="needs posterior draws"):
        plots.prior_posterior(ml, "A")
    table = pd.DataFrame({"elpd_loo": np.nan, "bic": [10.0, 14.0]}, ["a", "b"])
    assert plots.comparison(table).lines[1].get_xdata().tolist() == [0, -4]


@pytest.mark.filterwarnings("ignore:Dataset.to_array:FutureWarning")  # ArviZ's own
def test_arviz_plots_the_posterior(posterior):
    for plot in (az.plot_trace, az.plot_forest, az.plot_dist):
        assert plot(posterior.idata, var_names=["A", "nu"]).viz["figure"].item().axes


def test_diagnostics_take_a_safeguarded_filter_but_refuse_an_infinite_variance(rates):
    values = {"mu": 0, "A": 0.05, "B": 0.98}
    with pytest.warns(bg.ConvergenceWarning):
        broken = bg.model("g-gas").fix(
            rates[["USD", "CHF"]][:600], values | {"A_corr": 0.3, "B_corr": 0.98}
        )
    for plot in (plots.calibration, plots.quantiles, plots.autocorrelation):
        assert all(np.isfinite(line.get_ydata()).all() for line in plot(broken).lines)
    wild = bg.model("ghst-gas", form="scale").fix(
        rates["CHF"][:600], values | {"gamma": 0.1, "nu": 3.5}
    )
    for call in (wild.residual_tests, lambda: plots.volatility(wild)):
        with pytest.raises(bg.DataError, match="no variance"):
            call()
