import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bayesgas.support.blas import serial_blas


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_the_limit_lasts_until_the_last_fit_ends_in_any_order_and_even_by_an_error():
    with threadpool_limits(2, user_api="blas"):
        before, first = threads(), serial_blas()
        first.__enter__()
        with pytest.raises(KeyError), serial_blas():
            first.__exit__(None, None, None)
            assert threads() <= {1}
            raise KeyError
        assert threads() == before
