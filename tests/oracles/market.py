"""t-gas-market as its page states it, with plain matrices and the seen series picked out."""

import numpy as np
from scipy import stats


def market_loglik(y, p, sample_correlation):
    k, found = y.shape[1], []
    h, g, m, q = np.zeros(k), 0.0, p.get("market_level", 0.0), sample_correlation
    nu = p["nu"] / p["robustness"]

    def alone(x):
        weight = (nu + 1) / (nu - 2 + x**2)
        return weight * x**2 - 1, np.sqrt(weight) * x

    for day in y:
        seen = np.isfinite(day)
        n, block, roots = seen.sum(), np.ix_(seen, seen), np.sqrt(np.diag(q))
        r = q / np.outer(roots, roots)
        u = r.sum(axis=1) / np.sqrt(r.sum())
        c, d = r + (np.exp(m) - 1) * np.outer(u, u), np.sqrt(p["long_run_var"] * np.exp(h + g))
        shape = (c * np.outer(d, d))[block] * (1 - 2 / p["nu"])
        found.append(
            stats.multivariate_t.logpdf(day[seen], p["mu"][seen], shape, p["nu"]) if n else 0
        )
        x, inverse = ((day - p["mu"]) / d)[seen], np.linalg.inv(c[block])
        distance = x @ inverse @ x
        w, loading = (nu + n) / (nu - 2 + distance), (u * np.exp(m / 2))[seen]
        share = loading @ inverse @ loading
        score, shock = alone(loading @ inverse @ x / np.sqrt(share)) if n else (0, 0)
        own = np.zeros((2, k))
        own[:, seen] = alone(x / np.sqrt(np.diag(c)[seen]))
        h = p["B"] * h + p["A"] * own[0] - p["leverage"] * own[1]
        g = p["B_common"] * g - p["leverage_common"] * shock * np.sqrt(share)
        g += p["A_common"] * (w * distance - n) * (nu + n + 2) / (nu * max(n, 1))
        if k == 1:
            continue
        gain = c[:, seen] @ inverse
        products = w * np.outer(gain @ x, gain @ x) + c - gain @ c[seen]
        undo = np.linalg.inv(
            np.eye(k) + (np.exp(m / 2) - 1) * np.outer(u, np.ones(k)) / np.sqrt(r.sum())
        )
        news = undo @ products @ undo.T * np.outer(roots, roots)
        q = (
            (1 - p["B_corr"]) * sample_correlation
            + (p["B_corr"] - p["A_corr"]) * q
            + p["A_corr"] * news
        )
        m = (
            p["market_level"]
            + p["B_market"] * (m - p["market_level"])
            + p["A_market"] * score * share
        )
        m -= p["leverage_market"] * shock * np.sqrt(share)
    return np.array(found)
