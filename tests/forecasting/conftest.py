import pytest

import bayesgas as bg
from tests.cases.books import prices_of


@pytest.fixture(scope="session")
def prices(rates):
    return prices_of(rates)


@pytest.fixture(scope="session")
def y(prices, tmp_path_factory):
    prices.to_csv(path := tmp_path_factory.mktemp("books") / "prices.csv")
    return bg.read_returns(path, differences="10Y")


@pytest.fixture(scope="session")
def fit(y):
    return bg.model("t-gas-l", mean="zero").fit(y, method="ml", seed=1)
