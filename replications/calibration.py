"""Simulation-based calibration of the posterior (Talts et al., 2018).

Parameters come from the prior and returns from the model. If the posterior is right, the truth's
rank among its draws is uniform. That needs a prior and a first state that ignore the sample.
"""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from harness import Run, main, show
from scipy import stats

import bayesgas as bg

DAYS, KEPT, BINS = 500, 99, 10
# The default priors, in absolute units where those are relative to the sample; mu is truncated.
MEAN = {"mu": "Normal(mu=0, sigma=1, lower=-5, upper=5)"}
GARCH = {"dist": "t", "presample": 1.0, "priors": MEAN | {"omega": "HalfNormal(sigma=0.5)"}}
GAS = {"targeting": False, "priors": MEAN | {"long_run_var": "LogNormal(mu=0, sigma=1)"}}


def rank(truth: float, chains: np.ndarray) -> int:
    """Count the draws below the truth, of `KEPT` spread evenly along the chains."""
    draws = np.ravel(chains)
    return int(np.sum(draws[np.arange(KEPT) * len(draws) // KEPT] < truth))


def uniformity(ranks: pd.Series) -> pd.Series:
    """Test ranks by chi-square on equal bins, for a shift, and by the share in the middle 90%."""
    counts = np.bincount(ranks.to_numpy(int) * BINS // (KEPT + 1), minlength=BINS)
    spread, tail = np.sqrt(((KEPT + 1) ** 2 - 1) / 12 / len(ranks)), (KEPT + 1) // 20
    inside = ranks.between(tail, KEPT - tail)
    return pd.Series(
        {
            "p, bins": stats.chisquare(counts).pvalue,
            "p, mean": 2 * stats.norm.sf(abs(ranks.mean() - KEPT / 2) / spread),
            "in 90%": inside.mean(),
            "p, share": stats.binomtest(inside.sum(), len(ranks), 0.9).pvalue,
        }
    )


def by_label(parameters: xr.Dataset) -> dict[str, np.ndarray]:
    """Give each entry's draws under its label in `Fit.params`."""
    found = {}
    for name, values in parameters.items():
        if values.ndim == 2:
            found[name] = values.values
        else:
            (dim,) = values.dims[2:]
            found |= {f"{name}[{at}]": values.sel({dim: at}).values for at in values[dim].values}
    return found


def ranks_of(
    model: bg.Model, method: str, case: tuple[dict[str, float], pd.DataFrame, int]
) -> dict[str, float]:
    """Sample one posterior, and rank the true parameters and their log-likelihood in it."""
    truth, y, seed = case
    fit = model.fit(y, method=method, seed=seed, cores=1, progress=False)
    draws = by_label(fit.idata["posterior"].to_dataset())
    ranks = {label: rank(value, draws[label]) for label, value in truth.items()}
    ranks["loglik"] = rank(model.fix(y, truth).loglik, fit.log_likelihood().values.sum(axis=-1))
    return ranks | {"converged": fit.converged} | fit.diagnostics


def calibrate(run: Run, model: bg.Model, series: list[str], method: str = "mcmc") -> None:
    """Print the tests of all ranks, and of the converged fits' alone."""
    # With absolute priors and no targets, these returns lend only their shape.
    shape = pd.DataFrame(np.random.default_rng(0).normal(size=(DAYS, len(series))), columns=series)
    prior = model.prior_predictive(shape, run.repetitions, seed=run.seed)
    truths = pd.DataFrame({k: v[0] for k, v in by_label(prior["prior"].to_dataset()).items()})
    samples = prior["prior_predictive"]["returns"].values[0]
    cases = [
        (truth, pd.DataFrame(y, columns=series), seed)
        for truth, y, seed in zip(truths.to_dict("records"), samples, run.seeds(), strict=True)
        if np.isfinite(y).all()
    ]
    rows = pd.DataFrame(run.map(partial(ranks_of, model, method), cases))
    counts = {
        "drawn": run.repetitions,
        "no sample: the path broke down": run.repetitions - len(rows),
        "did not converge": (~rows["converged"]).sum(),
    }
    if method == "mcmc":
        counts |= {
            "  with divergences": (rows["divergences"] > 0).sum(),
            "  with R-hat above 1.01": (rows["max_r_hat"] > 1.01).sum(),
            "  with ESS below 400": (rows["min_ess"] < 400).sum(),
            f"  with ESS below {KEPT}": (rows["min_ess"] < KEPT).sum(),
        }
    show(repr(model), pd.Series(counts))
    for title, chosen in {"All fits": rows, "Converged fits": rows[rows["converged"]]}.items():
        if len(chosen):
            show(title, chosen[[*truths, "loglik"]].apply(uniformity).T.round(3))


def garch(run: Run) -> None:
    """Calibrate GARCH(1,1) with t errors and a constant mean."""
    calibrate(run, bg.model("garch", **GARCH), ["a"])


def gas(run: Run) -> None:
    """Calibrate t-gas-l for two series, with its long-run covariance estimated."""
    calibrate(run, bg.model("t-gas-l", **GAS), ["a", "b"])


def garch_smc(run: Run) -> None:
    """Calibrate sequential Monte Carlo on the GARCH model."""
    calibrate(run, bg.model("garch", **GARCH), ["a"], "smc")


def gas_smc(run: Run) -> None:
    """Calibrate sequential Monte Carlo on t-gas-l."""
    calibrate(run, bg.model("t-gas-l", **GAS), ["a", "b"], "smc")


def gas_laplace(run: Run) -> None:
    """Calibrate the same model's importance-corrected Laplace draws."""
    calibrate(run, bg.model("t-gas-l", **GAS), ["a", "b"], "laplace")


if __name__ == "__main__":
    main(__doc__, {garch: 500, gas: 500, garch_smc: 500, gas_smc: 500, gas_laplace: 300})
