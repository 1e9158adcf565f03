"""What the risk report of a book holds."""

from pathlib import Path

from bayesgas.forecasting.sheet import Sheet
from bayesgas.plots.panels import RECENT_DAYS, contribution_bars, exceptions, volatility_panels
from bayesgas.portfolios.holdings import Holdings
from bayesgas.reports import risk_blocks
from bayesgas.reports.blocks import Text
from bayesgas.reports.document import Document
from bayesgas.results.fitted import Fitted
from bayesgas.results.summary import heading

_MOST_PANELS = 5
_METHOD = (
    "VaR is the loss that is exceeded with the stated probability, and expected shortfall the mean "
    "loss beyond it. Every position is revalued along simulated paths. The intervals cover the "
    "uncertainty of the model's parameters, and not the choice of model or liquidity."
)


def write_risk_page(sheet: Sheet, fit: Fitted, book: Holdings, path: Path) -> None:
    """Write a book's page."""
    page = Document(risk_blocks.title(sheet))
    page.add(*risk_blocks.headline(sheet))
    page.alarm(*sheet.cautions)
    page.add(*risk_blocks.positions(sheet))
    for measure in risk_blocks.MEASURE_NAMES:
        name = f"Contributions to the {risk_blocks.measure_name(sheet, measure)}"
        page.plot(contribution_bars, sheet.positions, measure, name)
    page.add(*risk_blocks.details(sheet))

    page.heading("Recent days")
    page.plot(
        exceptions,
        fit,
        sheet.asked.levels[0],
        weights=book,
        side=sheet.asked.side,
        last=RECENT_DAYS,
    )
    sizes = sheet.positions["es"].abs()
    largest = list(sizes[sizes.index.isin(fit.data.series)].nlargest(_MOST_PANELS).index)
    page.plots(lambda: volatility_panels(fit, largest, RECENT_DAYS))
    page.aside(
        "The first plot holds today's positions through days that the model has seen, so it is no "
        "backtest. The others show the largest contributors' daily volatility, in the units of "
        "their returns: percent, for prices."
    )
    page.heading("Method")
    page.add(Text([_METHOD]), Text(sheet.notes))
    page.add(Text(heading(fit), "aside"))
    page.write(path)
