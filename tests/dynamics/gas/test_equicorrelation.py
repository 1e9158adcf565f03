import numpy as np

from tests.cases.score_family import K, assert_logs
from tests.oracles.score_family import equicorrelated, literal_logs


def test_equicorrelation():
    a, b = np.array([0.04, 0.06, 0.08, 0.03]), np.array([0.9, 0.95, 0.97, 0.93])
    values = {"A": a[:K], "B": b[:K], "A_corr": a[K], "B_corr": b[K]}
    assert_logs("t-gas-deco", {}, values, literal_logs(equicorrelated, K + 1, [a], [b]))
