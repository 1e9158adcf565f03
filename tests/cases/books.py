"""Two volatile stocks, an exchange rate and a yield, and a book that holds them all."""

import numpy as np
import pandas as pd

import bayesgas as bg

BOOK = bg.Book(
    {"KO": 2e6}, shares={"SAP": -10_000}, sensitivities={"10Y": -300_000}, rates={"SAP": "EURUSD"}
)


def prices_of(rates):
    moves = rates.iloc[-800:].cumsum()
    levels = {
        "KO": 60 * np.exp(moves["GBP"] * 0.06),
        "SAP": 120 * np.exp((moves["JPY"] + moves["GBP"]) * 0.04),
        "EURUSD": 1.1 * np.exp(moves["USD"] / 100),
        "10Y": 0.5 + moves["CHF"] / 5,
    }
    return pd.DataFrame(levels)


def literal_losses(last, returns):
    """Price the positions of BOOK at both ends of each path, from returns by day and series."""
    ko, sap, rate, change = np.moveaxis(np.sum(returns, axis=-2), -1, 0)
    later = last["SAP"] * np.exp(sap / 100) * last["EURUSD"] * np.exp(rate / 100)
    each = [
        2e6 - 2e6 / last["KO"] * (last["KO"] * np.exp(ko / 100)),
        -10_000 * (last["SAP"] * last["EURUSD"] - later),
        0 * rate,
        300_000 * change,
    ]
    return np.stack(each, axis=-1)
