"""The true model against which criteria are tested."""

import bayesgas as bg

TRUE = {"omega": 0.05, "alpha": 0.1, "beta": 0.85, "nu": 5}
GARCH = bg.model("garch", dist="t", mean="zero")
LAPLACE = {"method": "laplace", "seed": 1, "draws": 1000}
