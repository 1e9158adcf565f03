import pytest

import bayesgas as bg
from bayesgas.io.books.weights import parse_weights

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
