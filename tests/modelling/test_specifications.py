import numpy as np
import pytest

import bayesgas as bg
from bayesgas.distributions.prior import as_prior
from bayesgas.io.storage.catalogue import read_specification
from bayesgas.modelling.specification import specify
from tests.helpers import record


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


@pytest.mark.parametrize(
    "name", [name for name in bg.named_models() if name not in ("ensemble", "ensemble-wide")]
)
def test_a_named_models_priors_are_the_defaults(name):
    model = bg.model(name)
    written = {
        key: as_prior(text) for key, text in read_specification(name).get("priors", {}).items()
    }
    assert written == model.priors == specify(name, "", record(model).dynamics, None).priors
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


def test_numpy_numbers_serve_as_options(y, tmp_path):
    model = bg.model("garch", p=np.int64(1), presample=y.var(), stationary=np.True_)
    model.fit(y, method="ml").save(tmp_path / "fit.nc")
    assert repr(bg.load(tmp_path / "fit.nc").model) == repr(model)
