"""Models whose score is derived, against stock scan and against hand-written scores."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from common import best_times, reference_file, reference_returns, report, run_parts
from gradient import gradient_call

import bayesgas as bg


def gamma(scale: pt.TensorVariable, k: pt.TensorVariable) -> pt.TensorVariable:
    """Give the gamma distribution by its scale."""
    return pm.Gamma.dist(alpha=k, beta=1 / scale)


def durations() -> pd.DataFrame:
    """Read the times between a bookshop's orders."""
    return pd.read_csv(reference_file("durations.csv"))[["duration_adj"]]


def gradients() -> None:
    """Time the log-likelihood with its gradient."""
    y = reference_returns("ko_ibm_mrk_jpm_returns.csv")[["IBM"]]
    counts = bg.score_driven(pm.NegativeBinomial, {"mu": "log"})
    values = {"level_mu": 2, "A_mu": 0.04, "B_mu": 0.9, "alpha": 12}
    student = bg.score_driven(pm.StudentT, {"sigma": "log"})
    cases = {
        "Student t": (student, y),
        "gamma": (bg.score_driven(gamma, {"scale": "log"}), durations()),
        "negative binomial": (counts, counts.simulate(values, 2500, seed=1)),
        "skewed t": (bg.score_driven(pm.SkewStudentT, {"sigma": "log", "a": "log"}), y),
    }
    for name, (model, data) in cases.items():
        fast, stock = (gradient_call(model, data, engine) for engine in ("fast", "scan"))
        np.testing.assert_allclose(fast()[1], stock()[1], rtol=1e-6)
        ours, theirs = best_times(30, fast, stock)
        figure = f"{1e3 * ours:.2f} ms against {1e3 * theirs:.1f} ms, {theirs / ours:.1f} times"
        report(f"{name}, against stock scan", figure, "20", theirs / ours >= 20)
    models = student, bg.model("beta-t-egarch")
    derived, by_hand = best_times(100, *(gradient_call(each, y, "fast") for each in models))
    figure = f"{derived / by_hand:.2f} times the cost"
    report("Student t, against beta-t-egarch", figure, "3", derived / by_hand <= 3)


def fits() -> None:
    """Time the gamma model of the durations, once compiled."""
    model, y = bg.score_driven(gamma, {"scale": "log"}), durations()
    for method, most in (("ml", 0.2), ("mcmc", 5.0)):
        (seconds,) = best_times(
            2, lambda own=method: model.fit(y, method=own, seed=1, progress=False)
        )
        report(f"gamma by {method}", f"{seconds:.2f} s", f"{most} s", seconds < most)


if __name__ == "__main__":
    run_parts(gradients, fits)
