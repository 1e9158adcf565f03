import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgas as bg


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


@pytest.mark.parametrize("layout", ["wide.csv", "long.csv", "full.csv", "m.npy", "m.npz", "m.nc"])
def test_each_layout_is_read(layout, labelled, tmp_path):
    matrices, path = labelled[1][:5], tmp_path / layout
    long = matrices.to_series().rename("value").rename_axis(["date", "row", "column"]).reset_index()
    triangle = long[long["row"] >= long["column"]]
    wide = triangle.assign(name=triangle["row"] + ":" + triangle["column"]).pivot(
        index="date", columns="name", values="value"
    )
    {
        "wide.csv": lambda: wide[::-1].to_csv(path),
        "long.csv": lambda: triangle.to_csv(path, index=False),
        "full.csv": lambda: long.rename(columns=str.title).to_csv(path, index=False),
        "m.npy": lambda: np.save(path, matrices.values),
        "m.npz": lambda: np.savez(path, anything=matrices.values),
        "m.nc": lambda: matrices.to_netcdf(path),
    }[layout]()
    found = bg.read_realized(path)
    np.testing.assert_array_equal(found, matrices)
    if not layout.startswith("m.np"):
        assert list(found["series"]) == ["a", "b"]
        assert found.indexes["time"].equals(matrices.indexes["time"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a:a,b:a,b:b\n2020-01-02,1,2,1\n", "2020-01-02 is not positive definite"),
        ("date,a:a,b:b\n2020-01-02,1,1\n", "missing"),
        ("date,row,column,value\n2020-01-02,a,a,1\n2020-01-02,a,a,2\n", "a:a twice for 2020-01-02"),
        ("date,a,b\n2020-01-02,1,2\n", "neither wide"),
    ],
)
def test_bad_files_are_refused(text, message, tmp_path):
    (tmp_path / "rc.csv").write_text(text)
    with pytest.raises(bg.DataError, match=message):
        bg.read_realized(tmp_path / "rc.csv")
