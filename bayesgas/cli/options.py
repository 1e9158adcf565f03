"""The options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Weights = Annotated[
    str | None, typer.Option(help="Portfolio, like KO=0.6,IBM=0.4, or a file. Default: equal.")
]
Side = Annotated[str, typer.Option(help="long or short.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result.")]
Out = Annotated[
    Path | None,
    typer.Option(help="Save the fit (.nc), or its tables (.xlsx, .csv, .parquet, .json)."),
]
Report = Annotated[Path | None, typer.Option(help="Write a report to this HTML file.")]
Regressors = Annotated[Path | None, typer.Option(help="A file of the model's regressors.")]
Progress = Annotated[bool, typer.Option(help="Show progress on standard error.")]
Files = Annotated[
    list[Path], typer.Argument(help="Text, Excel or Parquet files of prices or returns.")
]
ModelName = Annotated[str, typer.Option(help="A named model, or a TOML file.")]
Method = Annotated[
    str, typer.Option(help="mcmc, smc, laplace, ml, map, two-step, em or stagewise.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", help="A model option, like mean=zero. Repeatable.")
]
Columns = Annotated[str | None, typer.Option(help="Series to use, like KO,IBM.")]
Kind = Annotated[str | None, typer.Option(help="prices or returns. Default: detected.")]
Missing = Annotated[str, typer.Option(help="error, drop or keep: for a day that lacks a return.")]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="Settles 01/02/2024.", show_default=False),
]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, which settles 1,234.")]
Encoding = Annotated[str | None, typer.Option(help="The files' code page. Default: detected.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet with the returns.")]
Realized = Annotated[Path | None, typer.Option(help="A file of realized covariances.")]
Draws = Annotated[int | None, typer.Option(help="Draws a chain; in all for smc and laplace.")]
Paths = Annotated[int | None, typer.Option(help="Simulated paths beyond one day.")]
Tables = Annotated[Path | None, typer.Option(help="Write to .xlsx, .csv, .parquet or .json.")]
Levels = Annotated[
    list[float] | None, typer.Option(help="Tail probability: 0.01, or alike 0.99. Repeatable.")
]
Differences = Annotated[
    str | None, typer.Option(help="Series to take in differences, like yields; or all.")
]
Holds = Annotated[
    str | None, typer.Option(help="shares, values or sensitivities, if the book does not say.")
]
Units = Annotated[
    str | None, typer.Option(help="Of a file of returns: log-percent, log, simple-percent, simple.")
]
Currency = Annotated[str | None, typer.Option(help="The book's currency, like USD.")]
Rates = Annotated[
    list[str] | None,
    typer.Option("--rate", help="A currency's exchange-rate series, like EUR=EURUSD. Repeatable."),
]
BasisPoint = Annotated[
    float | None, typer.Option(help="For DV01s: a basis point in the series' units, like 0.01.")
]
BookSheet = Annotated[str | None, typer.Option(help="The workbook's sheet with the positions.")]
BookColumns = Annotated[
    list[str] | None,
    typer.Option("--book-column", help="A role's header, like ticker=Code. Repeatable."),
]
BookLines = Annotated[
    list[str] | None,
    typer.Option("--book-line", help="What a line of the book is, like 7=cash. Repeatable."),
]
