import numpy as np
import pytensor.tensor as pt
import pytest

from bayesgas.engine import Function, Packing, Recursion
from bayesgas.errors import SlowPathWarning
from bayesgas.support.threads import limited_to, thread_map
from tests.helpers import bound

SCALAR, NOTHING = Packing({"x": ()}), Packing({})


def smoother(transform=lambda x: x, **options):
    def step(state, row, p):
        level = p["decay"] * state["x"] + transform(row["x"] * p["decay"])
        return {"x": level}, {"level": level}

    return Recursion(step, SCALAR, SCALAR, Packing({"decay": ()}), NOTHING, **options)


def total(recursion, passes=1):
    free, fixed, rows = pt.dvector(shape=(1,)), pt.dvector(shape=(1,)), pt.dmatrix()
    value = fixed[0]
    for _ in range(passes):
        value = recursion(rows, {"x": value}, {"decay": free[0]}).sum()
    return Function(free, fixed, rows, [value], gradient=True)


def test_paths_take_their_own_rows_and_inputs():
    rows = np.array([[[1.0], [0.0]], [[2.0], [2.0]], [[0.0], [4.0]]])
    out, last = smoother().run(rows, np.array([[8.0, 0.5], [1.0, 2.0]]), np.array([1, 0, 1]))
    np.testing.assert_array_equal(out["level"], [[4, 8], [5, 3.5], [2, 12]])
    np.testing.assert_array_equal(last[:, 0], [8, 3.5, 12])


def test_no_rows_leave_the_state_as_it_was():
    _, last = smoother().run(np.empty((0, 1)), np.array([[8.0, 0.5]]))
    assert last.tolist() == [[8.0]]


@pytest.mark.parametrize(
    ("rows", "inputs", "which"), [((3, 2), (1, 2), 0), ((3, 1), (1, 3), 0), ((3, 1), (1, 2), 1)]
)
def test_wrong_shapes_never_reach_native_code(rows, inputs, which):
    with pytest.raises(ValueError, match="do not fit"):
        smoother().run(np.zeros(rows), np.zeros(inputs), np.array([which]))


def test_one_loop_can_start_another():
    # With one row r, a pass maps s to d (s + r); two give d^2 (s + r) + d r.
    value, gradient = bound(total(smoother(), passes=2), [3.0], [[2.0]])(np.array([0.5]))
    assert (value, gradient[0]) == (0.25 * 5 + 0.5 * 2, 2 * 0.5 * 5 + 2)


def test_threads_share_code_but_not_buffers():
    function, rows = total(smoother()), np.random.default_rng(0).normal(size=(20_000, 1))

    def evaluate(decay):
        return bound(function, [0.0], rows)(np.array([decay]))[1][0]

    decays = np.linspace(0.1, 0.9, 40)
    with limited_to(4):
        assert thread_map(evaluate, decays) == [evaluate(decay) for decay in decays]


def test_threads_may_all_be_first_to_need_the_code():
    recursion, rows = smoother(), np.ones((50_000, 1))
    with limited_to(8):
        ends = thread_map(lambda _: recursion.run(rows, np.array([[0.0, 0.5]]))[1], range(16))
    np.testing.assert_allclose(ends, 1.0)


@pytest.mark.thorough
def test_a_step_that_cannot_be_lowered_says_so_and_still_runs():
    with pytest.warns(SlowPathWarning, match="arccosh"):
        recursion = smoother(lambda x: pt.arccosh(x + 1))
    assert recursion.engine == "scan"
    value, gradient = bound(total(recursion), [3.0], [[2.0]])(np.array([0.5]))
    assert value == pytest.approx(1.5 + np.arccosh(2))
    assert gradient[0] == pytest.approx(3 + 2 / np.sqrt(3))
    out, _ = recursion.run(np.array([[2.0]]), np.array([[3.0, 0.5]]))
    assert out["level"][0, 0] == pytest.approx(value)


def test_an_untaken_branch_does_not_poison_the_gradient():
    free, fixed = pt.dvector(shape=(1,)), pt.dvector(shape=(1,))
    value = pt.switch(free[0] > 0, pt.sqrt(free[0]), 2 * free[0])
    function = Function(free, fixed, pt.dmatrix(), [value], gradient=True)
    assert bound(function, [0.0], [[0.0]])(np.array([-1.0]))[1][0] == 2
