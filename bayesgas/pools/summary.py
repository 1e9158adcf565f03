"""Text that reports a pool's fit."""

from bayesgas.data.returns import describe_label, describe_span
from bayesgas.pools.record import PoolRecord
from bayesgas.results import summary
from bayesgas.support.notices import printable


def pool_facts(pool: PoolRecord) -> list[str]:
    """Say what is pooled, and on which data."""
    model, index = pool.specification, pool.returns.index
    later = f"; filtered on to {describe_label(index[-1])}" if len(index) > pool.nobs else ""
    span = describe_span(index[: pool.nobs])
    found = [
        f"{model.name}, a pool{' with a recalibrated tail' if model.recalibrate else ''}",
        f"{pool.returns.shape[1]} series, {pool.nobs} observations, {span}{later}",
    ]
    for name, member in model.members.items():
        subject = "all series" if name in pool.fits else "the portfolio's own return"
        resampled = ", resampled" if member.resample else ""
        found.append(f"  {pool.weights[name]:4.0%} {name}: {member.name} of {subject}{resampled}")
    return found


def describe_pool(pool: PoolRecord) -> str:
    """Write a pool's fit out as text."""
    members = [f"{name}: {summary.describe(fit)}" for name, fit in pool.fits.items()]
    return printable("\n\n".join(["\n".join(pool_facts(pool)), *members]))
