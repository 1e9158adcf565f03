import tracemalloc

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.results import bands
from tests.helpers import each_draw_fixed


def test_paths_and_residuals_fit_together(ml, pair):
    covariance, volatility = ml.covariance().values, ml.volatility().values
    outer = volatility[:, :, None] * volatility[:, None, :]
    np.testing.assert_allclose(ml.correlation() * outer, covariance)
    errors = (pair - ml.params[["mu[USD]", "mu[JPY]"]].to_numpy()).to_numpy()
    np.testing.assert_allclose(ml.standardized_residuals(), errors / volatility)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), errors[..., None])[..., 0]
    np.testing.assert_allclose(ml.standardized_residuals(decorrelate=True), whitened, atol=1e-12)
    assert ml.volatility().to_pandas().index.equals(pair.index)


@pytest.mark.parametrize("path", ["volatility", "correlation", "covariance"])
def test_bands_are_the_quantiles_of_each_draws_own_path(path, pair, monkeypatch):
    model = bg.model("t-gas-l")
    with pytest.warns(bg.ConvergenceWarning):
        fit = model.fit(pair, method="laplace", draws=21, seed=1)
    each = [getattr(own, path)() for own in each_draw_fixed(fit)]
    monkeypatch.setattr(bands, "_VALUES_IN_MEMORY", 5000)
    found = getattr(fit, path)(interval=0.8)
    np.testing.assert_allclose(found, np.quantile(each, [0.1, 0.5, 0.9], axis=0), rtol=1e-10)
    assert list(found["band"]) == ["lower", "median", "upper"]


def test_bands_never_hold_every_draws_path(posterior, monkeypatch):
    monkeypatch.setattr(bands, "_VALUES_IN_MEMORY", 200_000)
    tracemalloc.start()
    posterior.covariance(interval=0.9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 1000 * 2 * 2 * 8 / 5


def test_a_point_estimate_has_no_bands(ml):
    with pytest.raises(bg.SpecError, match="posterior draws"):
        ml.volatility(interval=0.9)
