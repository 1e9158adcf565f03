import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.distributions.prior import as_prior
from bayesgas.io.catalogue import read_specification


@pytest.mark.parametrize("name", bg.named_models())
def test_a_named_models_priors_are_the_defaults(name):
    model = bg.model(name)
    written = {key: as_prior(text) for key, text in read_specification(name)["priors"].items()}
    assert written == model.priors == bg.Model(model._dynamics, None, name).priors
    assert all(f"~ {prior}" in repr(model) for prior in model.priors.values())


def test_parts_and_names_make_the_same_model():
    assert bg.GAS(dist="t", variance="log", correlation="q").options == bg.model("t-gas-l").options
    assert bg.model("t-gas", dist="normal").priors == bg.model("G-GAS").priors


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keywords_override_a_model_file(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(
        'family = "gas"\r\nvariance = "log"\r\n[priors]\r\nB = "Beta(alpha=50, beta=2)"\r\n'
        'nu = { dist = "Exponential", lam = 0.1 }\r\n',
        encoding,
    )
    model = bg.model(path, mean="zero", priors={"B": bg.Prior("Beta", alpha=3, beta=1)})
    assert (model.name, model.options["variance"], model.options["mean"]) == ("mine", "log", "zero")
    assert repr(model.priors["nu"]) == "Exponential(lam=0.1)"
    assert repr(model.priors["B"]) == "Beta(alpha=3, beta=1)"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("tgas-l", {}, "Did you mean 't-gas-l'"),
        ("t-gas", {"targetting": False}, "Did you mean 'targeting'"),
        ("t-gas", {"targeting": "no"}, "true or false"),
        ("t-gas", {"mean": "const"}, "Did you mean 'constant'"),
        ("g-gas", {"priors": {"nu": "Exponential(lam=1)"}}, "Unknown parameter"),
        ("absent.toml", {}, "Cannot read absent.toml"),
    ],
)
def test_bad_specifications_are_refused(name, options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model(name, **options)


def with_value(y, value):
    y = y.copy()
    y.loc["2024-03-05", "JPY"] = value
    return y


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: with_value(y, np.nan), "'JPY' at 2024-03-05 is missing"),
        (lambda y: with_value(y, np.inf), "'JPY' at 2024-03-05 is infinite"),
        (lambda y: y.iloc[::-1], "oldest to newest"),
        (lambda y: y.iloc[::-1].rename(index=lambda day: f"{day:%Y-%m-%d}"), "oldest to newest"),
        (lambda y: y.iloc[::-1].rename(index=lambda day: f"{day:%d/%m/%Y}"), "oldest to newest"),
        (lambda y: y.iloc[::-1].rename(index=lambda day: int(f"{day:%Y%m%d}")), "oldest to newest"),
        (lambda y: pd.concat([y, y.iloc[-1:]]), "2025-12-31 appears more than once"),
        (lambda y: y.assign(flat=0.0), "'flat' is constant"),
        (lambda y: y.assign(cross=y["USD"] - y["JPY"]), "perfectly correlated"),
        (lambda y: y.reset_index(), "Dates belong in the index"),
        (lambda y: y.set_axis(["a", "a"], axis=1), "Two columns"),
        (lambda y: y.iloc[:12], "too few"),
        (lambda y: y.to_numpy().T, "Rows are days"),
        (lambda y: y.iloc[:0], "no observations"),
        (lambda y: "prices.csv", "read_returns"),
    ],
)
def test_bad_returns_are_refused(spoil, message, pair):
    with pytest.raises(bg.DataError, match=message):
        bg.model("t-gas-l").fit(spoil(pair), method="ml")


def test_prices_get_a_warning_and_a_differenced_first_row_is_trimmed(pair, ml):
    prices = np.exp(pair.cumsum() / 100)
    with pytest.warns(UserWarning, match="looks like prices"):
        ml.model.fix(prices, ml.params)
    assert ml.model.fix(100 * np.log(prices).diff(), ml.params).nobs == len(pair) - 1
