"""Seeded random steps, against PyTensor's own scan and gradient in its Python back end."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayesgas.engine import Function, Packing, Recursion, kernels
from bayesgas.engine.arrays import operations
from tests.helpers import bound, thorough

N = 3
PYTHON = pytensor.compile.mode.Mode(linker="py", optimizer=None)


@pytest.fixture(autouse=True)
def no_compilers():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def definite(m):
    return m @ m.T + np.eye(N)


# Each takes vectors u, v and matrices m, n, and gives a vector or a matrix.
OPERATIONS = [
    lambda u, v, m, n: u * v - 0.3,
    lambda u, v, m, n: u / (1.5 + v**2),
    lambda u, v, m, n: pt.exp(u) - pt.expm1(v),
    lambda u, v, m, n: pt.log(1 + u**4) + pt.log1p(pt.sqr(v)),
    lambda u, v, m, n: pt.sqrt(1 + u * u) * (2 + v * v) ** -1.5,
    lambda u, v, m, n: (1 + abs(u)) ** v,
    lambda u, v, m, n: pt.sin(u) * pt.cos(v) + pt.tan(pt.tanh(u)),
    lambda u, v, m, n: pt.arctan2(u, 2 + v * v) + pt.arctan(v),
    lambda u, v, m, n: pt.arccos(pt.tanh(u) / 2) + pt.arcsin(pt.tanh(v) / 2),
    lambda u, v, m, n: pt.sigmoid(u) + pt.softplus(v) + pt.log1mexp(-0.3 - u * u),
    lambda u, v, m, n: pt.gammaln(1 + u * u) + pt.erf(v) * pt.erfc(u) + pt.erfcx(abs(v)),
    lambda u, v, m, n: pt.gammainc(2.5, 1 + u * u) + pt.betainc(2.0, 3.5, pt.sigmoid(v)),
    lambda u, v, m, n: pt.switch((u < 0.1) & ~(v >= 0.3) | (u > 0.6), u * u, v),
    lambda u, v, m, n: pt.maximum(u, v - 0.01) + pt.minimum(u, 0.2) + pt.clip(v, -0.2, 0.4),
    lambda u, v, m, n: m @ u + pt.dot(v, n),
    lambda u, v, m, n: m.sum(axis=0) + n.mean(axis=1) + u.prod() + v.max(),
    lambda u, v, m, n: pt.cumsum(u) + pt.cumprod(2 + pt.tanh(v))[::-1] / 10,
    lambda u, v, m, n: pt.concatenate([u[1:], v[:1]]) + pt.stack([u[0], v[1], 0.5]),
    lambda u, v, m, n: m[[0, 2, 2], [1, 0, 0]] + pt.diagonal(n),
    lambda u, v, m, n: u[[0, 0, 2]].inc(v)[1].set(m[0, 1]),
    lambda u, v, m, n: pt.linalg.solve(definite(m), u, assume_a="pos"),
    lambda u, v, m, n: pt.linalg.solve_triangular(pt.triu(definite(m)), u, lower=False),
    lambda u, v, m, n: pt.linalg.cho_solve((pt.linalg.cholesky(definite(n)), True), v),
    lambda u, v, m, n: pt.special.softmax(u, axis=0) + pt.logsumexp(v),
    lambda u, v, m, n: pt.outer(u, v) + m.T * v[:, None],
    lambda u, v, m, n: pt.linalg.cholesky(definite(m)) + pt.diag(u),
    lambda u, v, m, n: pt.linalg.solve_triangular(pt.tril(definite(m)), n, lower=True),
    lambda u, v, m, n: (m @ n).ravel()[::-1].reshape((N, N)) + pt.broadcast_to(u, (N, N)),
]
STATE = Packing({"vector": (N,), "matrix": (N, N)})
ROW = Packing({"x": (N,)})
PARAMETERS = Packing({"a": (N,), "b": (N, N), "c": ()})
FIXED = Packing({"d": (N,)})
FREE = Packing(STATE.shapes | PARAMETERS.shapes)


def random_step(seed):
    def step(state, row, known):
        rng = np.random.default_rng(seed)
        pools = {
            1: [state["vector"], row["x"], known["a"], known["d"] * known["c"]],
            2: [state["matrix"], known["b"]],
        }
        # One operation is fixed by the seed, so that together the seeds use them all.
        for index in [*rng.integers(len(OPERATIONS), size=5), seed % len(OPERATIONS)]:
            picks = [pools[n][i] for n in (1, 2) for i in rng.permutation(len(pools[n]))[:2]]
            result = pt.tanh(OPERATIONS[index](*picks))
            pools[result.ndim].append(result)
        following = {"vector": sum(pools[1]) / 8, "matrix": sum(pools[2]) / 6}
        return following, {"one": (result**2).sum(), "two": pools[1][-1][:2] * row["x"][0]}

    return step


@pytest.mark.parametrize("seed", [*range(5), *thorough(*range(5, len(OPERATIONS)))])
def test_value_and_gradient_equal_pytensor(seed, monkeypatch):
    step, rng = random_step(seed), np.random.default_rng(seed)
    free, fixed, rows = pt.dvector(shape=(FREE.size,)), pt.dvector(shape=(N,)), pt.dmatrix()
    p = FREE.unpack_tensor(free) | {"d": fixed}
    arguments = rng.normal(0, 0.5, FREE.size), rng.normal(size=N), rng.normal(size=(6, N))

    def plain(x, vector, matrix):
        state, outputs = step({"vector": vector, "matrix": matrix}, {"x": x}, p)
        return (
            state["vector"],
            state["matrix"],
            pt.concatenate([outputs["one"][None], outputs["two"]]),
        )

    first = [p["vector"], p["matrix"], None]
    vectors, _, out = pytensor.scan(plain, [rows], first, return_updates=False)
    weights = np.array([1.0, -2.0, 0.5])
    cost = pt.sin(out.sum(axis=0) @ weights)
    wanted = [cost, out, pt.grad(cost, free), vectors[-1]]
    *expected, last = pytensor.function([free, fixed, rows], wanted, mode=PYTHON)(*arguments)

    for most_nodes, widest in ((10**6, 0), (0, 64), (0, 0)):  # unrolled, in registers, by BLAS
        monkeypatch.setattr(kernels, "MOST_UNROLLED_NODES", most_nodes)
        monkeypatch.setattr(operations, "WIDEST", widest)
        recursion = Recursion(step, STATE, ROW, PARAMETERS, FIXED)
        out = recursion(rows, {name: p[name] for name in STATE.shapes}, p)
        cost = pt.sin(out.sum(axis=0) @ weights)
        native = Function(free, fixed, rows, [cost, out], gradient=True)
        as_op = pytensor.function(
            [free, fixed, rows], [cost, out, pt.grad(cost, free)], mode=PYTHON
        )
        in_lanes = [part[2] for part in native(np.outer([2, 0, 1], arguments[0]), *arguments[1:])]
        for found in (bound(native, *arguments[1:])(arguments[0]), in_lanes, as_op(*arguments)):
            for ours, theirs in zip(found, expected, strict=True):
                np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)

        outputs, states = recursion.run(arguments[2], np.concatenate(arguments[:2])[None])
        np.testing.assert_allclose(outputs["two"][0], expected[1][:, 1:], rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(states[0, :N], last, rtol=1e-9, atol=1e-12)
