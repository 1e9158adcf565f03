"""Reads the numbers of a saved fit, through the public interface alone."""

import json
import math
import warnings
from functools import cache
from pathlib import Path

import bayesgas as bg

FITS = Path(__file__).with_name("fits")
NUMBERS = Path(__file__).with_name("fits.json")
# A daily job's files, and its states of two days before the prices end.
DAILY = Path(__file__).with_name("daily")
BOOK = bg.Book({"JPY": -1e6}, shares={"USD": 2e6})
NEXT_REGRESSORS = {"x": [0.5], "monday": [1.0]}
# These may change with ArviZ's releases.
_FROM_ARVIZ = ["ess_bulk", "ess_tail", "r_hat"]


@cache
def load(name):
    return bg.load(FITS / f"{name}.nc")


def _plain(value):
    """Give strict JSON, with words for what is not a finite number."""
    return json.loads(json.dumps(value), parse_constant=str)


def numbers_of(fit):
    return _plain(_of_a_pool(fit) if "members" in fit.model.options else _of_one_model(fit))


def _of_a_pool(fit):
    """Leave out the bounds, and the risk of members that are sampled when it is asked for."""
    found = {
        "name": fit.model.name,
        "options": fit.model.options,
        **{name: getattr(fit, name) for name in ("method", "nobs", "seed", "converged")},
        "days": [len(fit.data), str(fit.data.index[0]), str(fit.data.index[-1])],
        "weights": fit.weights.to_dict(),
        "members": {name: _of_one_model(member) for name, member in fit.members.items()},
        "last_covariance": fit.covariance().values[-1].tolist(),
        "book": BOOK.value(fit.data).to_dict(),
    }
    if fit.method == "ml":
        found["refitted"] = fit.forecast().risk().loc[1, ["var", "es"]].to_dict()
    return found


def _of_one_model(fit):
    facts = ("method", "engine", "nobs", "converged", "messages", "diagnostics")
    found = {
        "name": fit.model.name,
        "options": fit.model.options,
        "priors": {name: repr(prior) for name, prior in fit.model.priors.items()},
        **{name: getattr(fit, name) for name in (*facts, "seed", "loglik", "aic", "bic")},
        "days": [len(fit.data), str(fit.data.index[0]), str(fit.data.index[-1])],
        "series": list(fit.data.columns),
        "labels": list(fit.params.index),
        "params": fit.params.to_dict(),
        "std_errors": fit.std_errors.to_dict(),
        "summary": fit.summary().drop(columns=_FROM_ARVIZ, errors="ignore").to_dict(),
        "pointwise_loglik": fit.pointwise_loglik.sum(),
        "last_covariance": fit.covariance().values[-1].tolist(),
        "derived": fit.derived().to_dict(),
    }
    if "realized" in fit.idata["observed_data"]:
        found["component_loglik"] = fit.component_loglik.sum().to_dict()
    if "pair" in fit.model.options:
        found["pair_status"] = fit.pair_status.to_dict()
    if "margins" not in fit.model.options:  # a copula's risk is simulated
        regressors = NEXT_REGRESSORS if "constant_data" in fit.idata else None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "caw has no model of the returns")
            risk = fit.forecast(regressors=regressors).risk().loc[1]
        # The released bounds of a resampled shortfall were too narrow.
        found["risk"] = (risk[["var", "es"]] if "resample" in fit.model.options else risk).to_dict()
    return found


def differences(pinned, now, where=""):
    """List the pinned values that `now` lacks or does not match."""
    if isinstance(pinned, list) and isinstance(now, list) and len(pinned) == len(now):
        pinned, now = dict(enumerate(pinned)), dict(enumerate(now))
    if isinstance(pinned, dict) and isinstance(now, dict):
        return [
            line
            for key, value in pinned.items()
            for line in differences(value, now.get(key, "absent"), f"{where}/{key}")
        ]
    if isinstance(pinned, float) and isinstance(now, float):
        # These come from finite differences, which magnify rounding, or from a new search.
        tolerance = 1e-6 if "/derived/std_error" in where or "/refitted" in where else 1e-9
        same = math.isclose(pinned, now, rel_tol=tolerance, abs_tol=1e-14)
    elif pinned == "NaN" and where.startswith("/risk/") and where.endswith(("lower", "upper")):
        same = True  # point estimates have gained intervals
    else:
        same = pinned == now
    return [] if same else [f"{where} was {pinned!r} and is {now!r}"]
