"""Weights, realized covariances and model files, saved in other ways."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgas as bg
from bayesgas.io.weights import parse_weights

WEIGHTS = {"KO": 0.6, "Nestlé": -0.4}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "KO,0.6\nNestlé,-0.4",
        "Book of 2024\n\nName;Shares;WEIGHT\nKO;100;60,0 %\nNestlé;5;(40 %)\nTotal;105;20 %\nEnd",
        "Ticker,Weight (%),Benchmark weight\nKO,60,1\nNestlé,-40,99\nGesamt,20,100",
        ",0\nKO,0.6\nNestlé,-0.4",
        ",KO,Nestlé\n0,0.6,-0.4",
        "weight,name\nshare,\n0.6,KO\n-0.4,Nestlé",
        "KO\tNestlé\n0,6\t-0,4\n",
        ",KO,Nestlé\nweight,0.6,-0.4\n",
    ],
)
def test_weight_files(text, encoding, tmp_path):
    (tmp_path / "w.csv").write_bytes(text.encode(encoding))
    assert bg.read_weights(tmp_path / "w.csv") == WEIGHTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("KO,0.6\nKO,0.4", "twice"),
        ("KO,0.6\nIBM,O.4", "'O.4' of 'IBM'"),
        ("KO,0.6\nIBM,\nGE,0.4", "'' of 'IBM'"),
        ("KO,100,0.6\nIBM,5,0.4", "named weight"),
        ("KO;1,250\nIBM;2,500", "decimal"),
        ("KO,O.6\nIBM,0.4", "'O.6' of 'KO'"),
        ("KO,#N/A\nIBM,0.4", "'#N/A' of 'KO'"),
        ("KO,60%\nIBM,40", "in percent"),
        ("Name,Own weight,Active weight\nKO,0.6,0.1\nIBM,0.4,-0.1", "just one"),
        ("7203,6758\n0.6,0.4", "column of names"),
        ("KO", "no weights"),
    ],
)
def test_unclear_weight_files(text, message, tmp_path):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(bg.DataError, match=message):
        bg.read_weights(tmp_path / "w.csv")


def test_names_that_look_like_something_else(tmp_path):
    for names in (["USD", "GBP"], ["7203", "0005"], ["KO", "TOTAL"]):
        (tmp_path / "w.csv").write_text(f"{names[0]},60%\n{names[1]},40%")
        assert bg.read_weights(tmp_path / "w.csv") == {names[0]: 0.6, names[1]: 0.4}


def test_written_weights():
    assert parse_weights("KO = 60%, Nestlé=-40%") == parse_weights("KO=0,6;Nestlé=-0,4") == WEIGHTS
    assert parse_weights("EURUSD=X=1,Apple, Inc=2") == {"EURUSD=X": 1, "Apple, Inc": 2}
    assert parse_weights("0.6,0.4") == [0.6, 0.4]
    with pytest.raises(bg.DataError, match="Cannot read"):
        parse_weights("KO=0,6,IBM=0,4")


def test_realized_covariances(tmp_path):
    days = pd.bdate_range("2024-01-08", periods=12, name="Datum")
    entries = {"X:a:X:a": np.linspace(1000, 2000, 12), "X:b:X:a": -0.5, "X:b:X:b": 1.25}
    wide = pd.DataFrame(entries, days)
    wide.to_csv(tmp_path / "clean.csv")
    wide.to_excel(tmp_path / "book.xlsx")
    text = wide[::-1].assign(note="ok").to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "german.csv").write_text(f"Kovarianzen\n\n{text}\nEnde", "utf-16")
    clean = bg.read_realized(tmp_path / "clean.csv")
    assert clean.sel(series="X:a", series2="X:b").values.tolist() == [-0.5] * 12
    for name in ("book.xlsx", "german.csv"):
        xr.testing.assert_allclose(bg.read_realized(tmp_path / name), clean, rtol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_model_files(encoding, tmp_path):
    text = '# modèle\r\nFamily\xa0= \u201cGAS\u201d\r\nVARIANCE = "Log"\r\ntargeting = FALSE\r\n'
    text += '[priors]\nmu = "Normal(mu=0, sigma=1, relative=True)"'
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert bg.model(tmp_path / "m.toml").options == bg.model("t-gas-l", targeting=False).options


def test_a_model_file_cannot_run_code(tmp_path):
    call = f"Normal(mu=open('{tmp_path.as_posix()}/ran', 'w'), sigma=1)"
    (tmp_path / "m.toml").write_text(f'family = "gas"\n[priors]\nmu = "{call}"')
    with pytest.raises(bg.SpecError, match="Cannot read the prior"):
        bg.model(tmp_path / "m.toml")
    assert not (tmp_path / "ran").exists()
