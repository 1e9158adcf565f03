"""Each named model, pools too, through a user's whole round."""

import numpy as np
import pytest

import bayesgas as bg
from tests.helpers import record

REALIZED = ("heavy-gas-tf", "hjk", "caw", "realized-ewma")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", list(bg.named_models()))
def test_fit_forecast_update_compare_backtest_report_save_and_load(name, rates, tmp_path):
    model, y = bg.model(name), rates[["GBP", "JPY"]].iloc[-800:]
    whole, early, late = {}, {}, {}
    if name in REALIZED:
        values = {"alpha": 0.5, "beta": 0.95, "nu0": 10, "nu1": 40, "nu2": 30}
        y, matrices = bg.model("heavy-gas-tf").simulate(
            values, 800, seed=1, covariance=y.cov(), realized=True
        )
        whole, early, late = (
            {"realized": own} for own in (matrices, matrices[:-20], matrices[-20:])
        )
    elif not name.startswith("ensemble") and record(model).family == "univariate":
        y = y[["JPY"]]

    fit = model.fit(y[:-20], method="ml", seed=1, **early).update(y[-20:], **late)
    risk = fit.forecast(3, paths=10_000).risk()
    assert ((risk["var"] > 0) & (risk["var"] < risk["es"])).all()
    assert fit.forecast(paths=10_000).density(0.0).item() > 0

    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert again.forecast(3, paths=10_000).risk().equals(risk)
    if name.startswith("ensemble"):  # a member sees only the portfolio, so there is no likelihood
        with pytest.raises(bg.SpecError, match="compared by backtests"):
            bg.compare({"fit": fit, "again": again})
    else:
        assert np.ptp(bg.compare({"fit": fit, "again": again})["bic"]) == 0

    test = bg.backtest(model, y, window=780, refit_every=20, progress=False, **whole)
    assert test.summary()["forecasts"].item() == 20
    assert len(bg.compare_backtests({"one": test, "other": test})) == 2
    for each in (fit, test):
        each.report(tmp_path / "page.html")
        assert name in (tmp_path / "page.html").read_text(encoding="utf-8")
