"""Each named model, pools too, through a user's whole round."""

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.modelling.pool import model_in
from tests.helpers import every_model

# Some models caution about their assumptions or their moments; other tests check that.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS, LATER = 800, 20


def data_for(model, rates):
    """Give returns that suit a model; and by a slice of days, the keyword of any matrices."""
    y = rates[["GBP", "JPY"]].iloc[-DAYS:]
    members = model_in(model).members.values()
    if any(isinstance(member.dynamics, ObservesRealized) for member in members):
        values = {"alpha": 0.5, "beta": 0.95, "nu0": 10, "nu1": 40, "nu2": 30}
        y, matrices = bg.model("heavy-gas-tf").simulate(
            values, DAYS, seed=1, covariance=y.cov(), realized=True
        )
        return y, lambda days: {"realized": matrices[days]}
    is_univariate = all(member.family == "univariate" for member in members)
    return y[["GBP"]] if is_univariate else y, lambda days: {}


@pytest.mark.parametrize("name", every_model(bg.named_models()))
def test_a_saved_fit_forecasts_what_its_backtest_does(name, rates, tmp_path):
    model = bg.model(name)
    y, matrices = data_for(model, rates)
    window = DAYS - 3
    model.fit(y[:window], method="ml", **matrices(slice(window))).save(tmp_path / "fit.nc")
    risk = bg.load(tmp_path / "fit.nc").forecast(2, seed=window, paths=2000).risk(0.05)
    assert ((risk["var"] > 0) & (risk["var"] < risk["es"])).all()

    design = {"window": window, "level": 0.05, "horizon": [1, 2], "paths": 2000, "progress": False}
    days = bg.backtest(model, y, **design, **matrices(slice(None))).forecasts
    assert set(days["status"]) == {"ok"}
    first = days[days["origin"] == y.index[window - 1]]
    np.testing.assert_allclose(first[["var", "es"]], risk[["var", "es"]], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(bg.named_models()))
def test_fit_forecast_update_compare_backtest_report_save_and_load(name, rates, tmp_path):
    model = bg.model(name)
    y, matrices = data_for(model, rates)
    fit = model.fit(y[:-LATER], method="ml", seed=1, **matrices(slice(-LATER)))
    fit = fit.update(y[-LATER:], **matrices(slice(-LATER, None)))
    risk = fit.forecast(3, paths=10_000).risk()
    assert ((risk["var"] > 0) & (risk["var"] < risk["es"])).all()
    assert fit.forecast(paths=10_000).density(0.0).item() > 0

    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert again.forecast(3, paths=10_000).risk().equals(risk)
    criterion = "log_score" if name.startswith("ensemble") else "bic"
    assert np.ptp(bg.compare({"fit": fit, "again": again})[criterion]) == 0

    design = {"window": DAYS - LATER, "refit_every": LATER, "progress": False}
    test = bg.backtest(model, y, **design, **matrices(slice(None)))
    assert test.summary()["forecasts"].item() == LATER
    assert len(bg.compare_backtests({"one": test, "other": test})) == 2
    for each in (fit, test):
        each.report(tmp_path / "page.html")
        assert name in (tmp_path / "page.html").read_text(encoding="utf-8")
