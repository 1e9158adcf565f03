"""The league's portfolios: those that the models were designed on, and those set aside."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import reference_returns
from skfolio.datasets import load_sp500_dataset

import bayesgas as bg

_EQUAL, _HEDGED = np.full(4, 0.25), np.array([0.5, -0.5, 0.5, -0.5])


class Book(NamedTuple):
    """Returns, and the weights held in them."""

    name: str
    y: pd.DataFrame
    weights: np.ndarray


def _stocks() -> pd.DataFrame:
    return (100 * np.log(load_sp500_dataset()).diff()).iloc[1:]


def _long_short(generator: np.random.Generator, k: int) -> np.ndarray:
    weights = generator.normal(0.3, 1, k)
    return weights / np.abs(weights).sum()


def twelve() -> list[Book]:
    """Give the books of four series that the models were designed on."""
    stocks, rates = _stocks().iloc[-6000:], bg.datasets.euro_rates()
    indices = reference_returns("indices6_returns.csv")
    return [
        *(Book(f"stocks {n + 1}", stocks.iloc[:, 4 * n : 4 * n + 4], _EQUAL) for n in range(5)),
        *(Book(f"hedged {n + 1}", stocks.iloc[:, n::5], _HEDGED) for n in range(3)),
        Book("indices 1", indices.iloc[:, :4], _EQUAL),
        Book("indices 2", indices.iloc[:, 2:], _EQUAL),
        Book("rates long", rates, _EQUAL),
        Book("rates short", rates, -_EQUAL),
    ]


def wider() -> list[Book]:
    """Give two books of ten of the same stocks, which were also used in the design."""
    stocks, generator = _stocks().iloc[-3500:], np.random.default_rng(0)
    return [
        Book("ten long", stocks.iloc[:, :10], np.full(10, 0.1)),
        Book("ten long-short", stocks.iloc[:, 10:], _long_short(generator, 10)),
    ]


def set_aside() -> list[Book]:
    """Give books of other stocks or other years, on which nothing was chosen."""
    generator, early = np.random.default_rng(1), _stocks().iloc[:-6000]
    wide = reference_returns("sp500_wide_returns.csv.gz")
    wide = wide.drop(columns=early.columns, errors="ignore")
    books = [Book(f"1990s {n + 1}", early.iloc[:, n::5], _EQUAL) for n in range(3)]
    books.append(Book("banks", reference_returns("banks5_returns.csv"), np.full(5, 0.2)))
    unused = iter(generator.permutation(wide.columns))
    for number, k in enumerate((4, 4, 4, 4, 10, 10, 10, 10, 30, 30)):
        y, is_long = wide[[next(unused) for _ in range(k)]], number % 2 == 0
        weights = np.full(k, 1 / k) if is_long else _long_short(generator, k)
        books.append(Book(f"{k} {'long' if is_long else 'long-short'} {number + 1}", y, weights))
    return books
