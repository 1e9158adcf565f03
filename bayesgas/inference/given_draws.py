"""A posterior from draws that were made elsewhere, such as by `pm.sample`."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesgas.dynamics.bounds import check_bounds
from bayesgas.dynamics.moments import moment_table, to_whole
from bayesgas.errors import DataError, SpecError, require_choice
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.form import STAND_IN
from bayesgas.inference.estimate import Estimate, summarised
from bayesgas.inference.procedures import Request
from bayesgas.inference.sampling.convergence import judge_chains
from bayesgas.inference.targets.errors import TargetErrors
from bayesgas.inference.targets.long_run import with_drawn_moments
from bayesgas.modelling.problem import Problem
from bayesgas.support.notices import listed
from bayesgas.support.types import Array


def read_draws(problem: Problem, idata: Any, name: str | None) -> tuple[Array, Array]:
    """Give packed parameters, with the moments if they are there, and the divergences."""
    try:
        posterior = idata["posterior"]
    except (KeyError, TypeError, IndexError):
        raise DataError("idata has no posterior group. Give the result of pm.sample.") from None
    filter_, prefix = problem.filter, _prefix(problem, idata, name)
    dims = {row.name: row.dims for row in filter_.table}
    table = moment_table(filter_.dynamics.targeted, filter_.k)
    as_sampled = {row.name: row.dims for row in table}
    is_sampled = all(prefix + each in posterior for each in as_sampled)
    if is_sampled:
        dims |= as_sampled
    elif all(prefix + each in posterior for each in filter_.moment_dims):
        dims |= filter_.moment_dims
    parts = [_entries(problem, posterior, prefix + each, own) for each, own in dims.items()]
    values = np.concatenate(parts, axis=-1)
    if is_sampled:
        values = to_whole(values, filter_.dynamics.targeted, filter_.k)
    has_flags = "sample_stats" in idata and "diverging" in idata["sample_stats"]
    flags = (
        idata["sample_stats"]["diverging"].values if has_flags else np.zeros(values.shape[:2], bool)
    )
    return values, flags


def _prefix(problem: Problem, idata: Any, name: str | None) -> str:
    """Find the part of a PyMC model that observed these returns."""
    observed = idata["observed_data"].data_vars if "observed_data" in idata else {}
    parts = {
        key.removesuffix("returns"): data
        for key, data in observed.items()
        if key.split("::")[-1] == "returns"
    }
    if name is not None and parts:
        require_choice("part of the PyMC model", name, [key.removesuffix("::") for key in parts])
        parts = {f"{name}::": parts[f"{name}::"]}
    if not parts:
        return "" if name is None else f"{name}::"
    ours = np.nan_to_num(problem.returns)
    matching = [
        key
        for key, data in parts.items()
        if data.shape == ours.shape and np.allclose(np.nan_to_num(data), ours, rtol=1e-9, atol=0)
    ]
    if not matching:
        raise DataError(
            "These draws were made from other returns than y, or in another order of columns."
        )
    if len(matching) > 1 and "" not in matching:
        names = ", ".join(key.removesuffix("::") for key in matching)
        raise SpecError(f"Several parts of the PyMC model observe y: {names}. Choose with name=.")
    return str(min(matching))


def _entries(problem: Problem, posterior: Any, name: str, dims: tuple[str, ...]) -> Array:
    """Give a variable by chain, draw and entry. Labelled axes are put in the model's order."""
    if (key := name + STAND_IN if name + STAND_IN in posterior else name) not in posterior:
        raise DataError(f"The posterior has no {name}. It has: {', '.join(posterior.data_vars)}.")
    variable, shape = posterior[key].transpose("chain", "draw", ...), problem.filter.shape(dims)
    for axis, dim in zip(variable.dims[:1:-1], dims[::-1], strict=False):
        labels, wanted = variable[axis].values.tolist(), problem.coordinates[dim]
        if sorted(map(str, labels)) == sorted(wanted):
            variable = variable.isel(
                {axis: [list(map(str, labels)).index(each) for each in wanted]}
            )
        elif labels != list(range(len(labels))):
            raise DataError(
                f"{name} is drawn for {listed(list(map(str, labels)))}, not for {listed(wanted)}."
            )
    batch = variable.shape[:2]
    values = variable.values.reshape(
        *batch, *[1] * (len(shape) + 2 - variable.ndim), *variable.shape[2:]
    )
    try:
        return np.broadcast_to(values, batch + shape).reshape(*batch, -1).astype(float)
    except ValueError:
        raise DataError(f"{name} has the shape {variable.shape[2:]}, not {shape}.") from None


def given_draws(
    values: Array, diverging: Array, density: Density, request: Request, maximum: Array
) -> Estimate:
    """Check draws as our own are checked, and add the moments if they lack them."""
    filter_, size = density.filter, density.filter.parameters.size
    flat = values.reshape(-1, values.shape[-1])
    if len(flat) < 10 or not np.isfinite(flat).all():
        raise DataError("A posterior needs at least 10 draws, all of them finite numbers.")
    for extreme in sorted({*flat[:, :size].argmin(axis=0), *flat[:, :size].argmax(axis=0)}):
        check_bounds(filter_, flat[extreme], density.targets, density.labels)
    varies = np.ptp(flat, axis=0) > 0
    if not varies.any():
        raise DataError("All draws are the same. For given parameters, use fix.")
    labels = [*density.labels, *density.moment_labels, *["a long-run moment"] * len(varies)]
    moving = [label for label, moves in zip(labels, varies, strict=False) if moves]
    diagnostics, failures = judge_chains(values[..., varies], diverging, moving)
    found = summarised(
        "draws",
        values[..., :size],
        sample_stats={"diverging": diverging},
        diagnostics=diagnostics,
        failures=failures,
    )
    if not filter_.moments.size:
        return found
    if len(varies) > size:
        return replace(found, moments=values[..., size:])
    errors = TargetErrors.at(density, found.point).without_bias()
    return with_drawn_moments(found, errors, np.empty(0), request.seed)
