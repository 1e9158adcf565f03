"""NUTS through nutpie, in coordinates whitened at the posterior mode."""

from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from bayesgas.inference.convergence import judge_chains
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate, from_draws
from bayesgas.inference.search import find_peak
from bayesgas.support.threads import available_cores
from bayesgas.support.types import Array

# Chains start wider than the posterior, or R-hat could not tell that they have mixed.
_START_SPREAD = 2.0
# The acceptance target and tree depth. No step size removes the energy error of a jump, so a high
# target would shrink the steps without end.
_SMOOTH, _WITH_JUMPS = (0.85, 10), (0.55, 6)
_STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "maxdepth_reached")
_ARVIZ_NAMES = {"logp": "lp", "depth": "tree_depth", "maxdepth_reached": "reached_max_treedepth"}


def sample(
    density: Density,
    seed: int,
    progress: bool,
    draws: int = 750,
    tune: int = 300,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
) -> Estimate:
    """Draw from the posterior, and judge the chains."""
    usual_accept, depth = _WITH_JUMPS if density.filter.dynamics.traits.jumps else _SMOOTH
    peak = find_peak(density)
    mode, spread = peak.point, peak.spread()

    def make_logp() -> Any:
        evaluate = density.evaluator()

        def logp(position: Array) -> tuple[float, Array]:
            value, gradient, _ = evaluate(mode + spread @ position)
            return value, gradient @ spread

        return logp

    def initial_position(chain_seed: int) -> Array:
        position = _START_SPREAD * np.random.default_rng(chain_seed).standard_normal(len(mode))
        logp = make_logp()
        while not np.isfinite(logp(position)[0]):
            position /= 2
        return position

    compiled = from_pyfunc(
        len(mode),
        make_logp,
        lambda *seeds: lambda position: {"point": mode + spread @ position},
        [np.dtype("float64")],
        [mode.shape],
        ["point"],
        make_initial_point_fn=initial_position,
    )
    sampler = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=min(chains, cores or available_cores()),
        seed=seed,
        target_accept=target_accept or usual_accept,
        maxdepth=depth,
        save_warmup=False,
        progress_bar=progress,
        blocking=False,  # blocking would pass off interrupted chains as a result
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    parameters = density.constrain(trace["posterior"]["point"].values)
    stats = {
        _ARVIZ_NAMES.get(name, name): trace["sample_stats"][name].values for name in _STATISTICS
    }
    diagnostics, failures = judge_chains(parameters, stats["diverging"], density.labels)
    return from_draws(
        "mcmc", parameters, sample_stats=stats, diagnostics=diagnostics, failures=failures
    )
