import signal
import subprocess
import sys

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.inference.convergence import judge_chains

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
        import signal, nutpie, bayesgas as bg
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sample = nutpie.sample
        def announced(*args, **options):
            sampler = sample(*args, **options)
            print("sampling", flush=True)
            return sampler
        nutpie.sample = announced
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
