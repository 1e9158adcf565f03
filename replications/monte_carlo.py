"""Whether SMC's reported Monte Carlo errors are its real ones: one sample, many seeds."""

import numpy as np
import pandas as pd
from harness import Run, main, reference_returns, show

import bayesgas as bg

# Each model's options, series and last days.
CASES = {
    "garch": ({"dist": "t"}, ["IBM"], 2000),
    "gjr": ({"dist": "skew-t"}, ["KO"], 500),
    "t-gas-l": ({}, ["KO", "IBM"], 500),
    "dcc": ({"dist": "t"}, ["MRK", "JPM"], 500),
    "diagonal-bekk": ({}, ["KO", "IBM"], 250),
}


def reported(model: bg.Model, y: pd.DataFrame, seed: int) -> dict[tuple[str, str], float]:
    """Give one run's evidence and means, each with the error that it claims."""
    fit = model.fit(y, method="smc", seed=seed, progress=False)
    table = fit.summary()
    errors = table["sd"] / np.sqrt(table["ess_bulk"])
    return {
        ("value", "evidence"): fit.log_evidence,
        ("error", "evidence"): fit.log_evidence_error,
        **{("value", label): mean for label, mean in table["mean"].items()},
        **{("error", label): error for label, error in errors.items()},
    }


def smc(run: Run) -> None:
    """Divide the root mean square of the reported errors by the deviation over the seeds."""
    returns = reference_returns("ko_ibm_mrk_jpm_returns.csv")
    for name, (options, series, days) in CASES.items():
        rows = run.repeat(reported, bg.model(name, **options), returns[series].iloc[-days:])
        ratios = np.sqrt((rows["error"] ** 2).mean()) / rows["value"].std()
        means = ratios.drop("evidence")
        found = {
            "deviation of the log evidence": rows["value", "evidence"].std(),
            "its ratio": ratios["evidence"],
            "the means' ratio, on average": means.mean(),
            "least": means.min(),
            "greatest": means.max(),
        }
        show(name, pd.Series(found).round(3))


if __name__ == "__main__":
    main(__doc__, {smc: 60})
