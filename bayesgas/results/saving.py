"""What a saved fit holds. The layout is described in docs/guides/saving.md."""

import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.observations import Observations
from bayesgas.dynamics.abilities import arrange
from bayesgas.dynamics.filter import Filter, filter_for
from bayesgas.engine import Packing
from bayesgas.errors import DataError, SpecError
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.procedures import Request
from bayesgas.io.storage.netcdf import (
    encode_index,
    price_groups,
    read_tree,
    returns_in,
)
from bayesgas.modelling.pool import POOL, PoolSpecification, pool_from_dict
from bayesgas.modelling.problem import Problem, rows_of
from bayesgas.modelling.specification import OWN_CODE, Specification, from_dict
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.notices import listed
from bayesgas.support.types import Array
from bayesgas.support.version import __version__

_PLAIN_DETAILS = (
    "method",
    "loglik",
    "diagnostics",
    "notes",
    "statuses",
    "uncounted",
    "ignores_targets",
)
# What shows that a model's own code is still the same.
_CODE_CHECK = "loglik_at_estimate"


class _OtherModelError(Exception):
    """Says, after the file's name, why the model that was given will not do."""


def arviz_groups(fit: FitRecord) -> dict[str, xr.Dataset]:
    """Give the estimate and the data in ArviZ's groups."""
    problem = fit.problem
    estimate = fit.estimate
    batch = ("chain", "draw")
    groups = {}
    if estimate.draws is not None:
        whole = estimate.whole_draws.reshape(*estimate.draws.shape[:2], -1)
        groups["posterior"] = problem.parameter_dataset(whole, batch)
    if estimate.sample_stats:
        stats = {name: (batch, value.copy()) for name, value in estimate.sample_stats.items()}
        groups["sample_stats"] = problem.dataset(stats)
    groups["estimate"] = problem.parameter_dataset(estimate.point)
    if estimate.trace is not None:
        groups["em"] = problem.dataset({"loglik": (("iteration",), estimate.trace.copy())})
    if problem.data.regressors.size:
        groups["constant_data"] = problem.constant()
    return groups | {"observed_data": problem.observed()}


def tree_of(fitted: Fitted) -> xr.DataTree:
    """Give all that a fit's file holds. A pool's has each fitted member as a fit of its own."""
    if fitted.pool.is_single:
        return _tree_of_fit(fitted.single)
    tree = tree_of_returns(fitted.data.returns)
    for number, fit in enumerate(fitted.fits.values()):
        tree[f"member_{number}"] = _tree_of_fit(fit)
    details = {
        "nobs": fitted.nobs,
        "fitted": list(fitted.fits),
        "weights": fitted.weights,
        "engine": fitted.engine,
        "method": fitted.request.method,
        "seed": fitted.seed,
        "options": fitted.request.options,
    }
    tree.attrs.update(
        bayesgas_version=__version__,
        specification=json.dumps(fitted.pool.to_dict(without_code=True)),
        details=json.dumps(details, default=lambda number: number.item()),
    )
    return tree


def tree_of_returns(returns: pd.DataFrame) -> xr.DataTree:
    """Give the groups that `returns_in` reads."""
    labels, index_details = encode_index(returns.index)
    observed = xr.Dataset(
        {"returns": (("time", "series"), returns.to_numpy())},
        {"time": labels, "series": list(returns)},
        {"index": index_details},
    )
    return xr.DataTree.from_dict({"observed_data": observed} | price_groups(returns))


def _tree_of_fit(fit: FitRecord) -> xr.DataTree:
    problem = fit.problem
    estimate = fit.estimate
    groups = arviz_groups(fit)
    labels, index_details = encode_index(problem.returns.index)
    groups |= {n: g.assign_coords(time=labels) for n, g in groups.items() if "time" in g.dims}
    groups["observed_data"].attrs["index"] = index_details
    targets = problem.filter.targets.unpack(problem.targets)
    axes = {name: [f"{name}_{n}" for n in range(value.ndim)] for name, value in targets.items()}
    groups["targets"] = xr.Dataset({name: (axes[name], targets[name]) for name in targets})
    dims = {1: ("row",), 2: ("row", "column")}  # some estimates have variances alone
    groups["param_covariance"] = xr.Dataset(
        {kind: (dims[m.ndim], m) for kind, m in estimate.covariances.items()},
        {"row": problem.labels, "column": problem.labels},
    )
    if estimate.conditioned_on is not None:
        groups["conditioned_on"] = xr.Dataset({"moments": ("moment", estimate.conditioned_on)})
    details = {"engine": problem.filter.requested_engine, "seed": fit.seed, "nobs": problem.nobs}
    details |= {"covariances": list(estimate.covariances), "problems": estimate.failures}
    details |= {name: getattr(estimate, name) for name in _PLAIN_DETAILS}
    if fit.specification.has_code:
        details[_CODE_CHECK] = _loglik_at_estimate(fit)
    tree = xr.DataTree.from_dict(groups | price_groups(problem.returns))
    tree.attrs.update(
        bayesgas_version=__version__,
        specification=json.dumps(fit.specification.to_dict(without_code=True)),
        details=json.dumps(details),
    )
    return tree


def read_saved[R](path: str | PathLike[str], rebuild: Callable[[xr.DataTree], R]) -> R:
    """Read a file, and say what is wrong with one that `rebuild` cannot use."""
    tree = read_tree(Path(path))
    try:
        return rebuild(tree)
    except _OtherModelError as cause:
        raise SpecError(f"{path} {cause}") from None
    except SpecError as cause:
        raise DataError(f"{path} holds a model that this release does not know: {cause}") from None
    except (LookupError, ValueError, TypeError, AttributeError) as cause:
        raise DataError(f"{path} is damaged: {cause}") from None


def fitted_from_tree(tree: Any, given: PoolSpecification | None = None) -> Fitted:
    """Undo `tree_of`. `given` is the model, which is needed if that has code of its own."""
    contents = json.loads(tree.attrs["specification"])
    pool = _model_of(contents, given)
    if pool.is_single:
        return Fitted.of(_fit_from_tree(tree, pool.single))
    details = json.loads(tree.attrs["details"])
    fits = {
        name: _fit_from_tree(tree[f"member_{number}"], pool.members[name])
        for number, name in enumerate(details["fitted"])
    }
    return Fitted(
        pool,
        Observations.of_returns(returns_in(tree)),
        details["nobs"],
        fits,
        details["weights"],
        Request(details["method"], details["seed"], False, details["options"]),
        details["engine"],
    )


def _model_of(contents: dict[str, Any], given: PoolSpecification | None) -> PoolSpecification:
    is_pool = contents.get("family") == POOL
    members = contents["members"].values() if is_pool else [contents]
    has_code = any(own.get("family") == "custom" or OWN_CODE in own.values() for own in members)
    if given is None and has_code:
        raise _OtherModelError(
            f"holds a fit of {contents['name']}, which has code of your own, and files never hold "
            "code. Make the model again, and open the file with load(path, model=...)."
        )
    if given is None:
        return (
            pool_from_dict(contents, {}) if is_pool else PoolSpecification.of(from_dict(contents))
        )
    given = given.renamed(contents["name"])
    own = json.loads(json.dumps(given.described.to_dict(without_code=True)))
    if differing := [key for key in own | contents if own.get(key) != contents.get(key)]:
        raise _OtherModelError(f"holds a fit of another model: they differ in {listed(differing)}.")
    return given


def _loglik_at_estimate(fit: FitRecord) -> float:
    return float(fit.filtered("loglik").sum())


def _fit_from_tree(tree: xr.DataTree, model: Specification) -> FitRecord:
    details = json.loads(tree.attrs["details"])
    observed = tree["observed_data"]
    returns = returns_in(tree)
    dynamics = arrange(model.dynamics, list(returns), None, {})
    filter_ = filter_for(dynamics, returns.shape[1], details["engine"])
    regressors = np.empty((len(returns), 0))
    if dynamics.regressors:
        regressors = np.asarray(tree["constant_data"]["regressors"])
    realized = np.asarray(observed["realized"]) if "realized" in observed else None
    data = Observations(returns, regressors, realized)
    targets = _targets(filter_, tree, rows_of(data)[: details["nobs"]])
    problem = Problem(filter_, data, targets, details["nobs"])
    covariances = (
        tree["param_covariance"].to_dataset().sel(row=problem.labels, column=problem.labels)
    )
    stats = tree["sample_stats"].to_dataset() if "sample_stats" in tree else xr.Dataset()
    # Version 1 has no moments: its posteriors and standard errors take the targets as known.
    has_moments = "posterior" in tree and any(
        name in tree["posterior"] for name in filter_.moment_dims
    )
    estimate = Estimate(
        details["method"],
        _packed(filter_.parameters, tree, "estimate"),
        details["loglik"],
        {kind: covariances[kind].values for kind in details["covariances"]},
        _packed(filter_.parameters, tree, "posterior") if "posterior" in tree else None,
        {str(name): values.values for name, values in stats.items()},
        details["diagnostics"],
        tuple(details["problems"]),
        tuple(details["notes"]) + _outdated(tree, model.options, details),
        np.asarray(tree["em"]["loglik"]) if "em" in tree else None,
        tuple(details.get("statuses", ())),
        details.get("uncounted", 0),
        _packed(filter_.moments, tree, "posterior") if has_moments else None,
        np.asarray(tree["conditioned_on"]["moments"]) if "conditioned_on" in tree else None,
        details.get("ignores_targets", False),
    )
    fit = FitRecord(model, problem, estimate, details["seed"])
    if _CODE_CHECK in details:
        saved, now = details[_CODE_CHECK], _loglik_at_estimate(fit)
        if not np.isclose(now, saved, rtol=1e-9, atol=1e-6):
            raise _OtherModelError(
                f"was fitted with other code: at its estimates this model's log-likelihood is "
                f"{now:.6f}, and it was {saved:.6f}."
            )
    return fit


def _outdated(
    tree: xr.DataTree, options: dict[str, Any], details: dict[str, Any]
) -> tuple[str, ...]:
    """Keep the first release's warning on the pair errors that it saved."""
    if tree.attrs["bayesgas_version"] != "0.1.0" or not details.get("statuses"):
        return ()
    warning = (
        "A pair's delta and alpha are hard to tell apart, and its standard errors are too "
        "small: in simulations, 5% tests rejected the truth 11% to 33% of the time."
    )
    return (warning,) if options["pair"] == "acc" else ()


def _packed(packing: Packing, tree: xr.DataTree, group: str) -> Array:
    dataset = tree[group].to_dataset()
    batch = tuple(dataset.sizes[dim] for dim in ("chain", "draw") if dim in dataset.sizes)
    return packing.pack({name: dataset[name].values for name in packing.shapes}, batch)


def _targets(filter_: Filter, tree: xr.DataTree, rows: Array) -> Array:
    """Read the targets, and compute any that the file's release did not keep."""
    saved = {str(name): values.values for name, values in tree["targets"].data_vars.items()}
    if not set(filter_.targets.shapes) <= set(saved):
        saved = filter_.dynamics.targets(rows[:, : filter_.k], rows[:, filter_.k :]) | saved
    return filter_.targets.pack(saved)
