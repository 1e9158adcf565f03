import numpy as np

from tests.cases.score_family import CORRELATION, SPREADS, K, assert_logs
from tests.oracles.score_family import literal_logs


def test_equicorrelation():
    average = CORRELATION[np.tril_indices(K, -1)].mean()

    def covariance(f):
        ratio = (1 + (K - 1) * average) / (1 - average) * np.exp(f[K])
        rho, spreads = (ratio - 1) / (ratio + K - 1), SPREADS * np.exp(f[:K] / 2)
        return (rho + (1 - rho) * np.eye(K)) * np.outer(spreads, spreads)

    a, b = np.array([0.04, 0.06, 0.08, 0.03]), np.array([0.9, 0.95, 0.97, 0.93])
    values = {"A": a[:K], "B": b[:K], "A_corr": a[K], "B_corr": b[K]}
    assert_logs("t-gas-deco", {}, values, literal_logs(covariance, K + 1, [a], [b]))
