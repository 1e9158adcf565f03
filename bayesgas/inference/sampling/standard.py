"""A posterior by PyMC's own NUTS or by nutpie, judged as our sampler's is."""

import importlib.util
from typing import Any

import numpy as np

from bayesgas.errors import SpecError, require_choice
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.search import find_peak
from bayesgas.inference.sampling.convergence import STATISTICS, judged_draws
from bayesgas.support.threads import usable_cores

SAMPLERS = ("bayesgas", "nutpie", "pymc")
_NUTPIE_NAMES = {"lp": "logp", "tree_depth": "depth", "reached_max_treedepth": "maxdepth_reached"}
_NUTPIE_NAMES |= {"acceptance_rate": "mean_tree_accept"}


def check_sampler(option: str, sampler: object) -> None:
    """Refuse an unknown sampler, and nutpie where it is missing."""
    require_choice(option, sampler, SAMPLERS)
    if sampler == "nutpie" and importlib.util.find_spec("nutpie") is None:
        raise SpecError('sampler="nutpie" needs that package: pip install "bayesgas[nutpie]".')


def sample(
    density: Density,
    sampler: str,
    seed: int,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float = 0.9,
) -> Estimate:
    """Run `pm.sample` on the density's PyMC model, from around its mode."""
    import pymc as pm  # slow to load

    from bayesgas.inference.pymc_model import build_model

    filter_ = density.filter
    packing = density.free[1]
    coordinates = filter_.dynamics.coordinates([str(n) for n in range(filter_.k)])
    with pm.Model(model=None) as model:
        _, parts = build_model(density, {**coordinates, "time": range(len(density.rows))})
    mode = packing.unpack(density.constrain(find_peak(density).point))
    starts = {
        piece.variable.name: mode[piece.row.name].ravel()[piece.entries] for piece in parts.pieces
    }
    # Their jitter is far wider than a posterior beside a wall, and would start beyond it.
    calm: dict[str, Any] = {}
    if density.has_conditions:
        is_nutpie = sampler == "nutpie"
        calm = {"compile_kwargs": {"jitter_rvs": set()}} if is_nutpie else {"init": "adapt_diag"}
    idata = pm.sample(
        draws,
        tune=tune,
        chains=chains,
        # PyMC's chains would need processes, and a script that guards its main part.
        cores=min(usable_cores(), chains) if sampler == "nutpie" else 1,
        random_seed=seed,
        nuts_sampler=sampler,
        target_accept=target_accept,
        initvals=starts,
        model=model,
        quiet=True,
        progressbar=False,
        compute_convergence_checks=False,
        **calm,
    )
    values = packing.pack(
        {n: idata["posterior"][n].values for n in packing.shapes}, (chains, draws)
    )
    found = idata["sample_stats"]
    stats = {
        name: np.asarray(found[name if name in found else _NUTPIE_NAMES[name]], kind)
        for name, kind in STATISTICS.items()
    }
    return judged_draws(density, values, stats)
