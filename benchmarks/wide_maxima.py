"""Our maxima against arch's on 193 stocks, in percent and in decimals.

arch is started from the sample variance too. Its own start differs a little even so, so each
comparison is of our likelihood at our estimates and at arch's.
"""

import math
import warnings

import arch
import numpy as np
import pandas as pd
from common import reference_returns, report
from scipy.special import gammaln

import bayesgas as bg

ARCH_OPTIONS = {"garch": {}, "gjr": {"o": 1}, "egarch": {"vol": "EGARCH", "o": 1}}
MATERIAL = 0.1


def compare(name: str, y: pd.Series) -> dict:
    """Fit both, and give how far ours is above arch's in three ways."""
    ours = bg.model(name, dist="t").fit(y, method="ml")
    peer = arch.arch_model(y, dist="t", rescale=False, **ARCH_OPTIONS[name])
    theirs = peer.fit(disp="off", backcast=y.var(ddof=0), show_warning=False)
    p = theirs.params.rename(lambda label: label.removesuffix("[1]"))
    if name == "egarch":  # arch centres |z| by the normal's mean
        size = math.sqrt((p["nu"] - 2) / math.pi) * np.exp(
            gammaln((p["nu"] - 1) / 2) - gammaln(p["nu"] / 2)
        )
        p["omega"] += p["alpha"] * (size - math.sqrt(2 / math.pi))
    try:
        at_theirs = bg.model(name, dist="t", stationary=False).fix(y, p).loglik
    except bg.SpecError:  # arch ended outside its own bounds
        at_theirs = -np.inf
    return {
        "converged": ours.converged,
        "gain": ours.loglik - at_theirs,
        "reported_gain": ours.loglik - theirs.loglikelihood,
        "loglik": ours.loglik + len(y) * np.log(y.std()),
    }


def main() -> None:
    """Run every series under each model."""
    warnings.simplefilter("ignore")
    returns = reference_returns("sp500_wide_returns.csv.gz")
    for name in ARCH_OPTIONS:
        percent, decimal = (
            pd.DataFrame({series: compare(name, y * unit) for series, y in returns.items()}).T
            for unit in (1, 0.01)
        )
        for label, table in (("percent", percent), ("decimals", decimal)):
            gain, below = table["gain"].astype(float), table[table["gain"] < -MATERIAL]
            figure = (
                f"{len(below)} below arch by over {MATERIAL} (worst {gain.min():.3f}; against its "
                f"reported value {table['reported_gain'].min():.3f}), {(gain > 1).sum()} above by "
                f"over 1, {len(table) - table['converged'].sum()} flagged"
            )
            report(f"{name}-t, {label}", figure, "none below", below.empty)
            if len(below):
                print(below)
        gap = (percent["loglik"] - decimal["loglik"]).abs().max()
        print(f"{name}-t: percent and decimals differ by at most {gap:.1e}")


if __name__ == "__main__":
    main()
