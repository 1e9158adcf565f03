"""Real data that ships with bayesgas."""

from pathlib import Path

import pandas as pd

from bayesgas.io.series.prices import returns_of

__all__ = ["euro_rates"]


def euro_rates() -> pd.DataFrame:
    """Load daily returns of the euro against four currencies, 2014 to 2025.

    Source of the rates: European Central Bank, euro foreign exchange reference rates. The returns
    are computed from them here. They include the franc's jump of 15 January 2015.

    Returns
    -------
    DataFrame
        100 times the log change in the price of one euro in USD, GBP, JPY and CHF, by date.

    Examples
    --------
    >>> import bayesgas as bg
    >>> bg.datasets.euro_rates().loc["2015-01-15"].round(1).to_dict()
    {'USD': -0.6, 'GBP': -1.1, 'JPY': -0.7, 'CHF': -15.6}
    """
    path = Path(__file__).with_name("euro_rates.csv")
    prices = pd.read_csv(path, index_col=0, parse_dates=True)
    return returns_of(prices.rename_axis("date"), differenced=[], missing="error")
