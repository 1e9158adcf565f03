"""The BEKK recursion of Engle and Kroner (1995), as printed."""

import numpy as np

from tests.oracles import gas


def literal_bekk(e, a, b, c, nu):
    """Give the log-densities. The last axis of `a` holds two lags."""
    h, logs = e.T @ e / len(e), []
    products = [h, h]
    for row in e:
        h = c @ c.T + b.T @ h @ b + sum(a[..., j].T @ products[j] @ a[..., j] for j in range(2))
        products = [np.outer(row, row), products[0]]
        logs.append(gas.log_density(row, h, nu))
    return logs
