"""What a saved pool holds: its data and settings, and each fitted member as a saved fit."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesgas.inference.procedures import Request
from bayesgas.io.storage.netcdf import encode_index, price_groups, returns_in, write_tree
from bayesgas.modelling.pool import POOL, pool_from_dict
from bayesgas.pools.record import PoolRecord
from bayesgas.results.record import FitRecord
from bayesgas.results.saving import fit_from_tree, tree_of
from bayesgas.support.version import __version__


def write_pool(pool: PoolRecord, path: str | PathLike[str]) -> None:
    """Write a pool's fit."""
    write_tree(pool_tree(pool), Path(path))


def pool_tree(pool: PoolRecord) -> xr.DataTree:
    """Give all that a pool's file holds."""
    labels, index_details = encode_index(pool.returns.index)
    coords = {"time": labels, "series": list(pool.returns)}
    returns = {"returns": (("time", "series"), pool.returns.to_numpy())}
    tree = xr.DataTree.from_dict(
        {"observed_data": xr.Dataset(returns, coords, {"index": index_details})}
        | price_groups(pool.returns)
    )
    for number, fit in enumerate(pool.fits.values()):
        tree[f"member_{number}"] = tree_of(fit)
    details = {
        "nobs": pool.nobs,
        "fitted": list(pool.fits),
        "weights": pool.weights,
        "engine": pool.engine,
    }
    details |= {"method": pool.request.method, "seed": pool.seed, "options": pool.request.options}
    details["remembered"] = {
        n: [own.tolist() for own in each] for n, each in pool.remembered.items()
    }
    tree.attrs.update(
        bayesgas_version=__version__,
        specification=json.dumps(pool.specification.to_dict()),
        details=json.dumps(details, default=lambda number: number.item()),
    )
    return tree


def fit_or_pool_from_tree(tree: Any) -> FitRecord | PoolRecord:
    """Rebuild whichever a file holds."""
    contents, details = (json.loads(tree.attrs[name]) for name in ("specification", "details"))
    if contents.get("family") != POOL:
        return fit_from_tree(tree)
    returns = returns_in(tree)
    fits = {name: fit_from_tree(tree[f"member_{n}"]) for n, name in enumerate(details["fitted"])}
    request = Request(details["method"], details["seed"], False, details["options"])
    pool = pool_from_dict(contents, {})
    remembered = {
        name: (np.array(held), np.array(point))
        for name, (held, point) in details.get("remembered", {}).items()
    }
    return PoolRecord(
        pool,
        returns,
        details["nobs"],
        fits,
        details["weights"],
        request,
        details["engine"],
        remembered,
    )
