import signal
import subprocess
import sys

import arviz as az
import numpy as np
import pytest
from scipy import special

import bayesgas as bg
from bayesgas.inference.sampling.convergence import judge_chains
from bayesgas.inference.sampling.nuts import Phase, Transition

MODEL = bg.model("t-gas-l")


@pytest.mark.parametrize("method", ["mcmc", "laplace"])
def test_the_seed_alone_decides_the_draws_and_short_runs_are_flagged(method, pair):
    def run(seed, cores):
        with pytest.warns(bg.ConvergenceWarning, match="Raise draws|Pareto k"):
            fit = MODEL.fit(
                pair["USD"], method=method, draws=30, seed=seed, cores=cores, progress=False
            )
        assert not fit.converged
        assert "NOT CONVERGED" in repr(fit)
        return fit.idata["posterior"]["nu"].values

    np.testing.assert_array_equal(run(5, cores=1), run(5, cores=2))
    assert not np.array_equal(run(5, cores=2), run(6, cores=2))


def test_disagreeing_chains_and_divergences_are_explained():
    draws = np.random.default_rng(0).standard_normal((4, 1000, 2))
    diverging = np.zeros((4, 1000), bool)
    assert judge_chains(draws, diverging, ["a", "b"])[1] == ()
    draws[0, :, 1] += 1
    diverging[2, 7] = True
    text = " ".join(judge_chains(draws, diverging, ["a", "b"])[1])
    assert "disagree about b" in text
    assert "1 of 4000 transitions diverged" in text


@pytest.mark.skipif(sys.platform == "win32", reason="signals differ")
def test_an_interrupt_stops_sampling():
    script = """if True:
        import signal, bayesgas as bg
        from bayesgas.inference.sampling import mcmc
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sample = mcmc.sample
        def announced(*args, **options):
            print("sampling", flush=True)
            return sample(*args, **options)
        mcmc.sample = announced
        bg.model("garch").fit(bg.datasets.euro_rates()["USD"], draws=10**6, progress=False)
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_transitions_keep_a_skewed_target():
    # The logs of gamma variables, whose moments are known.
    shapes, generator = np.array([1.0, 4.0]), np.random.default_rng(0)

    def height(x):
        return shapes @ x - np.exp(x).sum(), shapes - np.exp(x)

    point, draws = Phase(np.zeros(2), np.zeros(2), *height(np.zeros(2)), 0.0), []
    for _ in range(20_000):
        run, answer = Transition(0.6, generator).run(point, 10), None
        try:
            while True:
                answer = height(run.send(answer))
        except StopIteration as end:
            point = end.value
        draws.append(point.position)
    np.testing.assert_allclose(np.mean(draws, axis=0), special.digamma(shapes), atol=0.05)
    np.testing.assert_allclose(np.var(draws, axis=0), special.polygamma(1, shapes), rtol=0.08)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_divergences_at_a_wall_stay_on_record(reference):
    y = bg.read_returns(reference / "ko_ibm_mrk_jpm_returns.csv")[["KO", "MRK"]]["2004":][:250]
    fit = bg.model("tg-gas").fit(y, seed=1)
    count, text = fit.diagnostics["divergences"], " ".join(repr(fit).split())
    assert fit.converged and count == fit.idata["sample_stats"]["diverging"].sum() > 20
    assert text.count("diverged") == 1 and f"{count} of 3000 transitions of NUTS diverged" in text
    found = az.diagnose(fit.idata, show_diagnostics=False, return_diagnostics=True)[1]
    assert found["divergent"]["n_divergent"] == count
    assert (az.bfmi(fit.idata)["energy"] > 0.3).all()


@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
def test_hits_of_the_tree_depth_are_counted(pair, monkeypatch):
    monkeypatch.setattr("bayesgas.inference.sampling.mcmc._SMOOTH", (0.85, 2))
    fit = bg.model("garch").fit(pair["USD"][:200], seed=1, draws=100, tune=75)
    hits = fit.diagnostics["max_treedepth_hits"]
    assert hits == fit.idata["sample_stats"]["reached_max_treedepth"].sum() > 0
    assert f"{hits} of 400 transitions were cut short" in " ".join(fit.messages)
