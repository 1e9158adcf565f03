"""Returns and realized matrices simulated at the values of Janus et al."""

import numpy as np

import bayesgas as bg

TABLE_1 = {"alpha": 0.8, "beta": 0.97, "nu0": 12.0, "nu1": 22.0, "nu2": 35.0}
HEAVY = bg.model("heavy-gas-tf")


def simulate(k, days, seed=1, values=TABLE_1, model=HEAVY):
    return model.simulate(values, days, seed=seed, covariance=2.8 + 1.2 * np.eye(k), realized=True)
