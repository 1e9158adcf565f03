import pandas as pd
import pytest

import bayesgas as bg


@pytest.mark.thorough
def test_em_reports_its_path_and_its_gap_and_can_be_polished(pair, tmp_path):
    model = bg.model("ghst-gas", form="scale")
    direct, em = model.fit(pair, method="ml"), model.fit(pair, method="em")
    em.save(tmp_path / "em.nc")
    trace = bg.load(tmp_path / "em.nc").idata["em"]["loglik"]
    assert trace[-1] == em.loglik == pytest.approx(em.pointwise_loglik.sum())
    assert len(trace) == em.diagnostics["iterations"]
    assert em.diagnostics["gap_to_ml"] == pytest.approx(direct.loglik - em.loglik, abs=1e-4)
    assert em.diagnostics["gap_to_ml"] > 0
    pd.testing.assert_series_equal(
        model.fit(pair, method="em", polish=True).params, direct.params, atol=1e-3
    )
    with pytest.raises(bg.SpecError, match='form="scale"'):
        bg.model("gh-gas").fit(pair, method="em")
