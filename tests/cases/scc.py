"""Options and parameter values of sequential conditional correlations."""

import bayesgas as bg

PLAIN = {"volatility": "garch", "mean": "zero", "order": "given"}
MARGINS = {"margin_omega": 0.05, "margin_alpha": 0.05, "margin_beta": 0.9}
ACC = {"omega": 0.02, "delta": 0.8, "theta": 0.1, "beta": 0.05, "alpha": 0.85}
TABLE_2 = {
    "omega": [0.035, 0.004, 0.002],
    "delta": [0.9, 0.98, 0.95],
    "theta": [0.05, 0.01, 0.03],
    "alpha": [0.9, 0.98, 0.95],
}
SYMMETRIC = bg.model("scc", asymmetric=False, **PLAIN)


def values_in(fit):
    def of(i, j):
        omega, delta, theta, beta, alpha = (fit.params.get(f"{n}[{j}:{i}]", 0) for n in ACC)
        return omega, [delta], [theta], [beta], alpha

    return of
