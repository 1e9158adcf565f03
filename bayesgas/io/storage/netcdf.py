"""Writes and reads the NetCDF container of a saved fit."""

import hashlib
import json
import re
from contextlib import suppress
from datetime import timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.quotes import quotes_to_save, with_saved_quotes
from bayesgas.errors import DataError, warn
from bayesgas.io.storage.atomic import write_atomically

FORMAT = "bayesgas fit"
FORMAT_VERSION = 2


def write_tree(tree: xr.DataTree, path: Path) -> None:
    """Write a saved fit's groups."""
    tree.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, checksum=_checksum(tree))
    write_atomically(path, bytes(tree.to_netcdf(engine="h5netcdf")))


def read_tree(path: Path) -> xr.DataTree:
    """Read a saved fit's groups into memory."""
    if not path.is_file():
        raise DataError(f"Cannot read {path}: there is no such file.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError):
        raise DataError(f"{path} is not a saved fit, or it is damaged.") from None
    if tree.attrs.get("format") != FORMAT:
        raise DataError(f"{path} is a NetCDF file, but not a fit saved by bayesgas.")
    version = tree.attrs.get("format_version", "none")
    if not any(np.array_equal(version, known) for known in range(1, FORMAT_VERSION + 1)):
        raise DataError(
            f"{path} has format version {version}; this bayesgas reads up to {FORMAT_VERSION}. "
            "Upgrade bayesgas."
        )
    if "checksum" in tree.attrs and tree.attrs["checksum"] != _checksum(tree):
        raise DataError(f"{path} is damaged, or was edited: its numbers are not those saved.")
    return tree


def _checksum(tree: xr.DataTree) -> str:
    digest = hashlib.sha256(str(tree.attrs.get("details")).encode())
    for group in sorted(tree.children):
        if tree[group].children:  # a pool's member
            digest.update(_checksum(tree[group]).encode())  # type: ignore[arg-type]
        for _, variable in sorted(tree[group].data_vars.items()):
            if variable.dtype.kind == "f":
                digest.update(np.nan_to_num(variable.values).astype("<f8").tobytes())
    return digest.hexdigest()


def encode_index(index: pd.Index) -> tuple[Any, str]:
    """Give labels that NetCDF can hold, and what else restores the index, as JSON."""
    details = {"name": None if index.name is None else str(index.name)}
    labels: Any = index
    if isinstance(index, pd.PeriodIndex):
        labels, details["period"] = index.to_timestamp(), index.freqstr
    elif isinstance(index, pd.DatetimeIndex):
        details.update(unit=index.unit, frequency=index.freqstr)
        if index.tz is not None:
            labels = index.tz_localize(None)
            if (zone := _zone_of(index)) is None:
                warn(f"The time zone {index.tz} has no name to save, so the clock times are kept.")
            else:
                labels, details["zone"] = index.tz_convert(None), zone
    elif index.dtype.kind not in "iuf":
        labels = index.astype(str)
    return np.asarray(labels), json.dumps(details)


def _zone_of(index: pd.DatetimeIndex) -> str | None:
    """Give a name of the zone, or of its one offset, under which every clock time stays."""
    clock, offset = index.tz_localize(None), f"{index[0]:%z}"
    for name in (_zone_named(str(index.tz)), f"UTC{offset[:3]}:{offset[3:]}"):
        with suppress(KeyError, ValueError, TypeError, OSError):
            if name != "tzlocal()" and index.tz_convert(name).tz_localize(None).equals(clock):
                return name
    return None


def _zone_named(text: str) -> str:
    """Turn how dateutil prints a zone, which older files kept, into a name that pandas knows."""
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.+)'\)", text):
        return f"dateutil/{found[1]}"
    if found := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)", text):
        return str(timezone(timedelta(seconds=int(found[1]))))
    return "UTC" if text == "tzutc()" else text


def decode_index(labels: Any, encoded: str) -> pd.Index:
    """Undo `encode_index`."""
    details = json.loads(encoded)
    if "period" in details:
        return pd.DatetimeIndex(labels, name=details["name"]).to_period(details["period"])
    if "unit" not in details:
        return pd.Index(labels, name=details["name"])
    index = pd.DatetimeIndex(labels, name=details["name"]).as_unit(details["unit"])
    try:
        index = (
            index.tz_localize("UTC").tz_convert(_zone_named(details["zone"]))
            if "zone" in details
            else index
        )
        return pd.DatetimeIndex(index, freq=details["frequency"])
    except (KeyError, ValueError):  # a zone or holiday calendar that its name does not rebuild
        return index


def price_groups(returns: pd.DataFrame) -> dict[str, xr.Dataset]:
    """Give the group that keeps the prices behind some returns, if any are known."""
    variables = quotes_to_save(returns)
    return {"prices": xr.Dataset(variables)} if variables else {}


def returns_in(tree: Any) -> pd.DataFrame:
    """Give a saved fit's returns, with their prices."""
    observed = tree["observed_data"]
    index = decode_index(observed["time"].values, observed.attrs["index"])
    returns = pd.DataFrame(observed["returns"].values, index, list(observed.indexes["series"]))
    return with_saved_quotes(returns, tree["prices"]) if "prices" in tree else returns
