"""Parameter values and regressors of the univariate models."""

import numpy as np

from tests.oracles.univariate import peer_density

SHAPES = {"normal": {}, "t": {"nu": 6.0}, "skew-t": {"nu": 6.0, "xi": 0.8}}
SHAPES |= {"ged": {"nu": 1.3}, "jsu": {"skew": -0.4, "shape": 1.6}}
VALUES = {
    "garch": {"omega": 0.01, "alpha": 0.07, "beta": 0.88},
    "gjr": {"omega": 0.01, "alpha": 0.03, "gamma": 0.08, "beta": 0.88},
    "egarch": {"omega": -0.08, "alpha": 0.15, "gamma": -0.05, "beta": 0.95},
    "tarch": {"omega": 0.03, "alpha": 0.08, "gamma": 0.3, "beta": 0.88},
    "aparch": {"omega": 0.02, "alpha": 0.08, "gamma": 0.3, "beta": 0.88, "delta": 1.4},
    "igarch": {"omega": 0.002, "alpha": 0.07},
    "riskmetrics": {},
    "figarch": {"omega": 0.01, "phi": 0.2, "d": 0.4, "beta": 0.5},
    "beta-t-garch": {"omega": 0.01, "alpha": 0.07, "beta": 0.88},
    "beta-t-egarch": {"omega": -0.08, "alpha": 0.08, "beta": 0.95},
    "ngarch": {"omega": 0.01, "alpha": 0.06, "gamma": 0.6, "beta": 0.88},
    "component-garch": {"omega": 0.003, "alpha": 0.1, "beta": 0.6, "rho": 0.99, "phi": 0.04},
}
RISE = {"x": np.cos(np.arange(1200.0)), "z": (np.arange(1200) % 5 == 0) * 1.0}
TWO_LAGS = {"omega": 0.01, "alpha": [0.04, 0.03], "beta": [0.5, 0.38]}


def assert_filter(fit, errors, variances, dist, days=slice(None)):
    expected = peer_density(dist)(errors / np.sqrt(variances)) - np.log(variances) / 2
    np.testing.assert_allclose(fit.pointwise_loglik.to_numpy()[days], expected[days], atol=1e-9)
