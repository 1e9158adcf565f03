import shutil
import subprocess

import numpy as np
import pytest

import bayesgas as bg


@pytest.fixture(scope="module")
def fits(posterior, pair):
    return {"t-GAS 5%": posterior, "DCC_t & co": bg.model("dcc", dist="t").fit(pair, method="ml")}


@pytest.mark.filterwarnings("ignore:BIC leaves out")
def test_the_frame_has_each_fits_own_numbers(fits):
    frame = bg.table(fits, interval=0.9).to_frame()
    for name, fit in fits.items():
        own = frame[name].unstack().loc[fit.params.index]
        np.testing.assert_array_equal(own["estimate"], fit.params)
        np.testing.assert_array_equal(own["error"], fit.std_errors)
        np.testing.assert_array_equal(own["upper"], fit.summary(0.9)["upper"])
    compared = bg.compare(fits).loc[list(fits), ["loglik", "aic", "bic", "elpd_loo", "elpd_waic"]]
    np.testing.assert_allclose(frame.loc["criteria"].loc[list(compared)], compared.T)
    assert frame.loc[("long_run_var[USD]", "estimate")].notna().tolist() == [True, False]


def test_the_text_has_errors_or_intervals_below_the_estimates(fits):
    row = fits["t-GAS 5%"].summary().loc["nu"]
    for uncertainty, cell in (
        ("errors", f"({row['sd']:.2f})"),
        ("intervals", f"[{row['lower']:.2f}, {row['upper']:.2f}]"),
    ):
        lines = str(bg.table(fits, uncertainty=uncertainty, digits=2)).splitlines()
        at = next(n for n, line in enumerate(lines) if line.startswith("nu "))
        assert f"{row['mean']:.2f}" in lines[at] and cell in lines[at + 1]


def test_tiny_estimates_keep_their_digits_and_given_ones_have_no_error(pair):
    given = {"mu": 0, "omega": 2.5e-7, "alpha": 0.1, "beta": 0.8}
    text = str(bg.table({"given": bg.model("garch").fix(pair["USD"] / 100, given)}))
    assert "0.00000025" in text and "(0" not in text


def test_an_unconverged_fit_is_marked(pair):
    with pytest.warns(bg.ConvergenceWarning):
        fit = bg.model("garch").fit(pair["USD"], method="laplace", draws=300, seed=1)
    assert "NOT CONVERGED: short" in bg.table({"short": fit}).to_latex()


def test_the_latex_is_escaped(fits):
    text = bg.table(fits).to_latex("Estimates", "tab:fits")
    assert r"{} & t-GAS 5\% & DCC\_t \& co \\" in text
    assert r"$\beta_{\mathrm{corr}}$ &" in text and r"long\_run\_var (USD) &" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("uncertainty", ["errors", "intervals"])
def test_the_latex_compiles(fits, uncertainty, tmp_path):
    body = bg.table(fits, uncertainty=uncertainty).to_latex("Estimates", "tab:fits")
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


def test_a_pool_is_refused(pair):
    fit = bg.pool({"a": bg.model("ewma"), "b": bg.model("ccc")}).fit(pair, method="ml")
    with pytest.raises(bg.SpecError, match="Give the fits in its members"):
        bg.table({"pool": fit})
