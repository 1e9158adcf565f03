"""Parameter values of DCC for three series."""

MARGINS = {"mu": [0.01, 0.0, -0.01], "omega": 0.01, "alpha": [0.04, 0.06, 0.08], "beta": 0.9}
DCC = {"alpha_corr": 0.03, "beta_corr": 0.93}
