"""Books of positions, as users meet them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgas.data.observations import Observations
from bayesgas.data.returns import Returns, as_returns
from bayesgas.io.books.files import BookOptions, read_holdings
from bayesgas.io.tables.hints import Hints
from bayesgas.portfolios import holdings
from bayesgas.portfolios.holdings import Holdings, holdings_of
from bayesgas.portfolios.listing import lines_table
from bayesgas.portfolios.valuing import valued_now
from bayesgas.support.handles import Handle
from bayesgas.support.notices import printable

type Amounts = Mapping[str, float] | pd.Series | pd.DataFrame | None


class Book(Handle[Holdings]):
    """Positions in money. Given as ``weights``, it makes risk come in money too.

    Amounts are by series, and negative if short. In a DataFrame, each row is the whole book from
    its date's close on.

    Parameters
    ----------
    values : dict, Series or DataFrame, optional
        Market values in the book's currency. For a series in differences, sensitivities.
    shares : dict, Series or DataFrame, optional
        Counts, which are valued at the last price.
    sensitivities : dict, Series or DataFrame, optional
        For series in differences, the profit on a rise of one. For yields in percent that is
        -100 times the DV01.
    rates : dict, optional
        For a position in another currency, the series that prices that currency in the book's:
        ``{"SAP": "EURUSD"}``, or the other way round ``{"7203": "1/USDJPY"}``.
    units : {"log-percent", "log", "simple-percent", "simple", "difference"} or dict, optional
        The units of the returns, if `read_returns` did not make them from prices.
    currency : str, optional
        What reports call the money.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
    >>> fit = bg.model("t-gas-l").fit(y, method="ml", seed=1)
    >>> book = bg.Book({"USD": 2e6, "JPY": -1e6})
    >>> float(fit.forecast().risk(0.01, weights=book).loc[1, "var"].round(-4))
    20000.0
    """

    def __init__(
        self,
        values: Amounts = None,
        *,
        shares: Amounts = None,
        sensitivities: Amounts = None,
        rates: Mapping[str, str] | None = None,
        units: str | Mapping[str, str] | None = None,
        currency: str | None = None,
    ) -> None:
        amounts = {
            holdings.EXPOSURE: values,
            holdings.SHARES: shares,
            holdings.SENSITIVITY: sensitivities,
        }
        super().__init__(holdings_of(amounts, rates, units, currency))

    def __repr__(self) -> str:
        table = self.positions.dropna(axis=1, how="all").fillna("")
        return printable(table.to_string(index=False, max_rows=40, float_format="{:,.2f}".format))

    @property
    def positions(self) -> pd.DataFrame:
        """The positions as given: ``date``, ``series``, ``amount``, ``kind``, ``rate``."""
        rows = [
            (date, own.name, own.amount, own.kind_in_words, own.rate)
            for date, positions in self._record.by_date.items()
            for own in positions
        ]
        return pd.DataFrame(rows, columns=["date", "series", "amount", "kind", "rate"])

    @property
    def lines(self) -> pd.DataFrame:
        """What each line of the book's file was ``read_as``, and ``why``.

        A line is a position, cash, a total, a header or text. A book made in Python has none.
        """
        return lines_table(self._record)

    def value(self, y: Returns) -> pd.Series:
        """Value the positions after the last day of some returns.

        Parameters
        ----------
        y : DataFrame
            Returns, such as a fit's ``data``.

        Returns
        -------
        Series
            For each series, the market value in the book's currency, or the sensitivity.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD"]]  # the last price of a euro is 1.175
        >>> bg.Book(shares={"USD": 1000}).value(y).to_dict()
        {'USD': 1175.0}
        """
        found = valued_now(self, Observations.of_returns(as_returns(y, missing="keep")))
        return pd.Series(found.amounts, pd.Index(found.names, name="series"), name="position")


def read_book(
    path: str | PathLike[str],
    *,
    holds: str | None = None,
    units: str | Mapping[str, str] | None = None,
    currency: str | None = None,
    rates: Mapping[str, str] | None = None,
    basis_point: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    lines: Mapping[int, str] | None = None,
) -> Book:
    r"""Read positions as brokers and spreadsheets save them.

    Every line is accounted for in `Book.lines`, or the file is refused. docs/guides/positions.md
    lists the forms.

    Parameters
    ----------
    path : path
        A text, Excel or Parquet file of tickers with shares, market values or sensitivities.
    holds : {"shares", "values", "sensitivities"}, optional
        What the amounts are, where the header does not say; or which to use, of several.
    units, currency : optional
        As in `Book`.
    rates : dict, optional
        For each other currency in the file, its exchange-rate series: ``{"EUR": "EURUSD"}``.
    basis_point : float, optional
        For a column of DV01s, a basis point in the series' units: 0.01 for yields in percent.
    dayfirst, decimal, encoding, sheet : optional
        As in `read_returns`.
    columns : dict, optional
        Headers by role, in place of any guess: ``{"ticker": "Code", "value": "Worth"}``. None
        says that no column has a role; given for a header, it sets that column aside.
    lines : dict, optional
        Readings by line number, in place of any guess: ``{7: "cash"}``. They are ``position``,
        ``cash``, ``total``, ``header`` and ``text``.

    Returns
    -------
    Book

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesgas as bg
    >>> _ = Path("book.csv").write_text("Symbol,Side,Quantity\nKO,Long,500\nIBM,Short,200\n")
    >>> bg.read_book("book.csv")
    series  amount   kind
        KO  500.00 shares
       IBM -200.00 shares
    """
    options = BookOptions(holds, units, currency, rates, basis_point, columns, lines)
    record = read_holdings(Path(path), Hints(dayfirst, decimal, encoding, sheet), options)
    book: Any = Book.__new__(Book)
    Handle.__init__(book, record)
    return book
