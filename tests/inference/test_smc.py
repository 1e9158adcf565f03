import numpy as np
import pytest
from scipy import special, stats

import bayesgas as bg
from bayesgas.inference.sampling import particles
from bayesgas.inference.sampling.evidence import log_integral
from bayesgas.inference.sampling.proposal import Proposal
from bayesgas.inference.sampling.warp import Warp
from tests.helpers import record


def grid(count):
    """Gauss-Legendre nodes and weights on the unit interval."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def garch_by_quadrature(y):
    """The evidence and the draws' weights of a zero-mean GARCH, under the priors of MODEL."""
    nodes, weights = grid(60)
    omega, alpha, share = np.meshgrid(0.5 * nodes, nodes, nodes, indexing="ij")
    beta, variance, square = share * (1 - alpha), 0.3, 0.3
    total = np.log(np.einsum("i,j,k", weights, weights, weights))
    for value in y:
        variance = omega + alpha * square + beta * variance
        total, square = total + stats.norm.logpdf(value, scale=np.sqrt(variance)), value**2
    evidence = special.logsumexp(total)
    return evidence, np.exp(total - evidence), {"omega": omega, "alpha": alpha, "beta": beta}


def test_evidence_and_moments_equal_quadrature(pair):
    y, flat = pair["USD"].iloc[:150], "Uniform(lower=0, upper=1)"
    priors = {"omega": "Uniform(lower=0, upper=0.5)", "alpha": flat, "beta": flat}
    model = bg.model("garch", mean="zero", presample=0.3, priors=priors)
    fit = model.fit(y, method="smc", seed=1, draws=8000)
    evidence, weights, values = garch_by_quadrature(y)
    assert fit.log_evidence == pytest.approx(evidence, abs=4 * fit.log_evidence_error)
    assert fit.log_evidence_error < 0.05
    for name, nodes in values.items():
        mean = (weights * nodes).sum()
        deviation = np.sqrt((weights * (nodes - mean) ** 2).sum())
        assert fit.params[name] == pytest.approx(mean, abs=0.06 * deviation)
        assert fit.std_errors[name] == pytest.approx(deviation, rel=0.05)


def test_the_prior_is_normalised_over_the_joint_conditions(pair):
    # An AR(2) is stationary on a triangle that covers half of this box.
    y, wide = pair["USD"].iloc[:100], "Uniform(lower=-2, upper=2)"
    model = bg.model("riskmetrics", mean="ar(2)", priors={"ar": wide})
    fit = model.fit(y, method="smc", seed=2, draws=4000)
    generator = np.random.default_rng(0)
    proposal = stats.multivariate_t(fit.params, fit.param_covariance(), df=5, seed=generator)
    drawn, problem = proposal.rvs(20_000), record(fit).problem
    named = problem.filter.parameters.unpack(drawn)
    prior = stats.norm.logpdf(named["mu"].ravel(), y.mean(), y.std(ddof=0)) - np.log(4)
    ratios = problem.pointwise_loglik(drawn).sum(axis=1) + prior - proposal.logpdf(drawn)
    evidence = special.logsumexp(ratios) - np.log(len(drawn))
    assert fit.log_evidence == pytest.approx(evidence, abs=0.15)


def test_a_skewed_target_keeps_its_spread_and_its_integral():
    shapes, generator = np.geomspace(0.5, 20, 12), np.random.default_rng(0)
    base = Proposal(Warp.none(12), np.log(shapes), np.diag(shapes**-0.5), 7)
    population = particles.Population(
        base.draw(generator, 4000),
        base.log_density,
        lambda x: (shapes * x - np.exp(x)).sum(axis=1),
        generator,
    )
    with np.errstate(over="ignore"):
        assert population.anneal(lambda text: None)
    ratios = population.points.std(axis=0) / np.sqrt(special.polygamma(1, shapes))
    assert ratios.mean() == pytest.approx(1, abs=0.015)
    integral, error = particles.mean_of_logs(population.log_ratios)
    assert integral == pytest.approx(special.gammaln(shapes).sum(), abs=4 * error)


def test_it_agrees_with_nuts_on_any_number_of_cores(pair, posterior):
    fit, alone = (posterior.model.fit(pair, method="smc", seed=3, cores=n) for n in (2, 1))
    assert fit.params.equals(alone.params)
    assert (abs(fit.params - posterior.params) < 0.2 * posterior.std_errors).all()
    np.testing.assert_allclose(fit.std_errors, posterior.std_errors, rtol=0.15)
    table = bg.compare({"smc": fit, "nuts": posterior})
    assert table.loc["smc", "log_evidence"] == fit.log_evidence
    assert np.isnan(posterior.log_evidence) and "Log evidence" in repr(fit)


def test_too_few_particles_fail_the_checks(pair):
    with pytest.warns(bg.ConvergenceWarning, match="worth only"):
        assert not bg.model("garch").fit(pair["USD"], method="smc", draws=200, seed=1).converged


def test_particles_that_do_not_move_fail_the_checks(pair, monkeypatch):
    monkeypatch.setattr(particles.Population, "_move_half", lambda *given: None)
    monkeypatch.setattr(particles, "_MOVES_A_FIT", 2000)
    with pytest.warns(bg.ConvergenceWarning, match="did not mix"):
        bg.model("garch").fit(pair["USD"], method="smc", seed=1)


@pytest.mark.parametrize("name", ["scc", "bekk"])
@pytest.mark.thorough
def test_jumps_and_edges_do_not_stop_it(pair, name):
    fit = bg.model(name).fit(pair.iloc[:500], method="smc", seed=1)
    assert fit.converged and np.isfinite(fit.log_evidence)


@pytest.mark.thorough
def test_learning_equals_a_fresh_fit(pair):
    model = bg.model("t-gas-l")
    early, fresh = (model.fit(y, method="smc", seed=1, draws=4000) for y in (pair[:-60], pair))
    later = early.update(pair[-60:], learn=True)
    assert later.nobs == len(pair) and later.diagnostics["stages"] < fresh.diagnostics["stages"]
    assert (abs(later.params - fresh.params) < 0.15 * fresh.std_errors).all()
    np.testing.assert_allclose(later.std_errors, fresh.std_errors, rtol=0.12)
    assert later.log_evidence == pytest.approx(fresh.log_evidence, abs=0.25)
    assert later.aic == pytest.approx(fresh.aic, abs=1e-3)
    np.testing.assert_allclose(later.forecast().risk(), fresh.forecast().risk(), rtol=0.015)


@pytest.mark.parametrize("method", ["ml", "laplace", "mcmc"])
def test_every_estimate_learns_also_after_saving(pair, method, tmp_path):
    model, y = bg.model("garch"), pair["JPY"]
    model.fit(y[:-5], method=method, seed=1).save(tmp_path / "fit.nc")
    later = bg.load(tmp_path / "fit.nc").update(y[-5:], learn=True)
    fresh = model.fit(y, method=method, seed=1)
    assert later.converged and (abs(later.params - fresh.params) < 0.2 * fresh.std_errors).all()
    with pytest.raises(bg.SpecError, match="does not know how to learn"):
        model.fix(y[:-5], fresh.params).update(y[-5:], learn=True)


@pytest.mark.thorough
def test_a_backtest_that_learns_is_close_to_daily_refits(pair):
    y, settings = pair["JPY"][:306], {"window": 300, "method": "smc", "expanding": True}
    learning, daily, stale = (
        bg.backtest(bg.model("garch"), y, **settings, **own).forecasts
        for own in ({"learn": True}, {"refit_every": 1}, {})
    )
    np.testing.assert_allclose(learning["var"], daily["var"], rtol=0.02)
    assert learning["var"].iloc[0] == stale["var"].iloc[0] and not learning.equals(stale)
    shocked = y.copy()
    shocked.iloc[-3:] *= 3
    changed = bg.backtest(bg.model("garch"), shocked, **settings, learn=True).forecasts
    assert changed["var"].iloc[:-2].equals(learning["var"].iloc[:-2])


def test_a_prior_that_is_too_hard_to_fill_costs_the_evidence_and_not_the_draws(pair, monkeypatch):
    model = bg.model("riskmetrics", mean="ar(2)")
    options = {"method": "smc", "seed": 1, "progress": False}
    usual = model.fit(pair["USD"], **options)
    monkeypatch.setattr("bayesgas.inference.sampling.prior_draws._MOST_MOVES_FOR_MASS", 2)
    fit = model.fit(pair["USD"], **options)
    assert np.isfinite(usual.log_evidence) and np.isnan(fit.log_evidence)
    assert fit.converged and "no log_evidence" in " ".join(fit.messages)
    assert fit.params.equals(usual.params)


def test_the_bridge_finds_a_known_integral_within_its_reported_error():
    shapes, generator = np.geomspace(0.5, 20, 8), np.random.default_rng(0)

    def target(x):
        return (shapes * x - np.exp(x)).sum(axis=1)

    samples = np.log(generator.gamma(shapes, size=(60, 1000, 8)))
    values, errors = np.transpose([log_integral(each, target, generator) for each in samples])
    misses = values - special.gammaln(shapes).sum()
    assert np.sqrt(np.mean(errors**2) / np.mean(misses**2)) == pytest.approx(1, abs=0.2)
