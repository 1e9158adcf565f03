"""Fits a model or every member of a pool, and carries them through later days."""

from dataclasses import replace

from bayesgas.data.checks import check_estimable
from bayesgas.data.observations import Inputs, Observations
from bayesgas.data.returns import as_returns, later_rows
from bayesgas.errors import require_flag
from bayesgas.inference.methods import checked_options
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.sample import Sample
from bayesgas.results.fitted import Fitted
from bayesgas.results.fitting import estimated, updated
from bayesgas.results.stacking import member_weights


def fit_pool(pool: PoolSpecification, given: Inputs, engine: str, request: Request) -> Fitted:
    """Estimate the members that model all series, and settle the weights."""
    for model in pool.members.values():
        checked_options(model.dynamics, request.method, request.options)
    if pool.is_single:
        sample = Sample.of(pool.single, given, estimating=True)
        return Fitted.of(estimated(sample, engine, request))

    returns = as_returns(given.returns, missing=given.missing)
    inputs = pool.inputs_by_member(given, returns.shape[1])
    check_estimable(returns)
    samples = {
        name: Sample.of(pool.members[name], own, estimating=True) for name, own in inputs.items()
    }
    fits = {name: estimated(sample, engine, request) for name, sample in samples.items()}
    data = Observations.of_returns(returns)
    return Fitted(pool, data, len(data), fits, member_weights(pool, fits), request, engine)


def update_pool(fitted: Fitted, later: Inputs, learn: bool) -> Fitted:
    """Add later days to every member, and if asked learn from them."""
    require_flag("learn", learn)
    if fitted.pool.is_single:
        return Fitted.of(updated(fitted.single, later, learn))

    inputs = fitted.pool.inputs_by_member(later, len(fitted.data.series))
    fits = {name: updated(fit, inputs[name], learn) for name, fit in fitted.fits.items()}
    new = later_rows(fitted.data.returns, later.returns, later.missing)
    data = fitted.data.followed_by(Observations.of_returns(new))
    extended = replace(fitted, data=data, fits=fits)
    if not learn:
        return extended
    return replace(extended, nobs=len(data), weights=member_weights(fitted.pool, fits))
