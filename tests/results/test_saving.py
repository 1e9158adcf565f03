import os
import pickle

import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

import bayesgas as bg


def round_trip(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return bg.load(tmp_path / "fit.nc")


@pytest.mark.parametrize("kind", ["posterior", "ml", "updated"])
def test_a_loaded_fit_is_the_same_fit(kind, request, tmp_path, pair):
    if kind == "updated":
        model = bg.model("t-gas-h", targeting=False, priors={"nu": "Exponential(lam=0.123456789)"})
        fit = model.fit(pair.iloc[:900], method="laplace", seed=1).update(pair.iloc[900:])
    else:
        fit = request.getfixturevalue(kind)
    loaded = round_trip(fit, tmp_path)
    assert (repr(loaded), repr(loaded.model)) == (repr(fit), repr(fit.model))
    xr.testing.assert_equal(loaded.idata, fit.idata)
    risks = [each.forecast(2, paths=10_000).risk() for each in (loaded, fit)]
    pd.testing.assert_frame_equal(*risks, check_exact=True)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01", periods=50, tz="Europe/Paris"),
        pd.period_range("2020-01", periods=50, freq="M"),
        pd.RangeIndex(7, 57),
        pd.Index([f"day {n}" for n in range(50)], name="label"),
    ],
    ids=["zoned", "periods", "numbers", "text"],
)
def test_labels_survive(index, pair, tmp_path):
    y = pair.iloc[:50].set_axis(index).set_axis(["S&P/500 [€]", "007"], axis=1)
    fit = bg.model("g-gas").fix(y, {"mu": 0, "A": 0.05, "B": 0.9, "A_corr": 0.01, "B_corr": 0.9})
    loaded = round_trip(fit, tmp_path)
    pd.testing.assert_frame_equal(loaded.data, y)
    assert loaded.model.fix(y, loaded.params).loglik == fit.loglik


def test_a_failed_save_leaves_the_old_file_whole(ml, posterior, tmp_path, monkeypatch):
    ml.save(tmp_path / "fit.nc")

    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        posterior.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").method == "ml"
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_other_files_are_refused(ml, tmp_path):
    path = tmp_path / "fit.nc"
    ml.save(path)
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        tree.attrs["format_version"] = 99
        tree.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    value = ml.params.to_numpy()[-1:].tobytes()
    (tmp_path / "flipped.nc").write_bytes(path.read_bytes().replace(value, b"\0\0" + value[2:]))
    messages = {
        "cut": "damaged",
        "flipped": "damaged",
        "foreign": "not a fit",
        "newer": "Upgrade",
        "absent": "no such",
    }
    for name, message in messages.items():
        with pytest.raises(bg.DataError, match=message):
            bg.load(tmp_path / f"{name}.nc")


def test_saving_keeps_links_and_permissions(ml, tmp_path):
    (tmp_path / "real.nc").touch(0o600)
    (tmp_path / "link.nc").symlink_to("real.nc")
    ml.save(tmp_path / "link.nc")
    assert bg.load(tmp_path / "real.nc").loglik == ml.loglik
    assert (tmp_path / "real.nc").stat().st_mode & 0o777 == 0o600


def test_results_can_be_pickled(posterior):
    forecast = posterior.forecast(2, paths=10_000)
    test = bg.backtest(posterior.model, posterior.data, window=995)
    fit, ahead, tested = pickle.loads(pickle.dumps((posterior, forecast, test)))
    assert (repr(fit), repr(tested)) == (repr(posterior), repr(test))
    assert ahead.risk().equals(forecast.risk())


def test_a_fit_does_not_share_its_data_and_survives_pickling(pair):
    y = pair.to_numpy().copy()
    fit = bg.model("t-gas-l").fit(y, method="ml")
    y[:] = 0
    params = fit.params
    params.iloc[:] = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.pointwise_loglik.sum() == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    "zone",
    [tz.gettz("Asia/Tokyo"), tz.gettz("America/New_York"), tz.tzoffset("X", -18000), tz.tzutc()],
    ids=str,
)
def test_a_dateutil_zone_keeps_its_dates(pair, tmp_path, zone):
    y = pair.tz_localize(zone)
    bg.model("ewma").fit(y[:-1], method="ml").save(tmp_path / "fit.nc")
    days = bg.load(tmp_path / "fit.nc").update(y[-1:]).data.index
    assert [day.isoformat() for day in days] == [day.isoformat() for day in y.index]
