"""Differentiation of a scalar graph: in reverse, for gradients, and forwards, for scores."""

import math
from collections.abc import Callable, Iterable

from bayesgas.engine import scalar
from bayesgas.engine.scalar import CannotLowerError, Node, Scalar, ancestors, call, select

_ERF_SLOPE = 2 / math.sqrt(math.pi)
# From so far out, the asymptotic series with these Bernoulli numbers is right to about 1e-14.
_SHIFT = 10
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_SHAPE_STEP = 1e-4
# Their results move in steps, so nothing passes through them.
FLAT = {*scalar.COMPARISONS, "floor"}


def sign(x: Scalar) -> Scalar:
    """Give -1, 0 or 1."""
    return call("lt", 0.0, x) - call("lt", x, 0.0)


def polygamma(order: int, x: Scalar) -> Scalar:
    """Give a derivative of psi at a positive number, in arithmetic that has derivatives too."""
    if order == 0:
        return call("psi", x)
    inverse = call("inv", x + _SHIFT)
    series: Scalar = 0.0
    for number, bernoulli in reversed(list(enumerate(_BERNOULLI, 1))):
        term = bernoulli * math.factorial(2 * number + order - 1) / math.factorial(2 * number)
        series = (series + term) * (inverse * inverse)
    far = math.factorial(order - 1) + math.factorial(order) / 2 * inverse + series
    near = sum(math.prod([call("inv", x + float(step))] * (order + 1)) for step in range(_SHIFT))
    total = math.prod([inverse] * order) * far + float(math.factorial(order)) * near
    return select(call("lt", 0.0, x), total if order % 2 else -total, math.nan)


def _in_shape(op: str, position: int) -> Callable[..., Scalar]:
    """Differentiate an incomplete gamma or beta function in a shape, to about eight digits."""

    def difference(y: Scalar, *args: Scalar) -> Scalar:
        shape = args[position]
        step = _SHAPE_STEP * shape / call("sqrt", 1.0 + shape)
        above, below = (
            call(op, *args[:position], shape + move, *args[position + 1 :])
            for move in (step, -step)
        )
        return (above - below) / (2.0 * step)

    return difference


def _gamma_density(a: Scalar, x: Scalar) -> Scalar:
    return call("exp", (a - 1.0) * call("log", x) - x - call("gammaln", a))


def _beta_density(a: Scalar, b: Scalar, x: Scalar) -> Scalar:
    log_beta = call("gammaln", a) + call("gammaln", b) - call("gammaln", a + b)
    return call("exp", (a - 1.0) * call("log", x) + (b - 1.0) * call("log1p", -x) - log_beta)


def _unless_zero(x: Scalar, value: Scalar) -> Scalar:
    return select(call("eq", x, 0.0), 0.0, value)


# (operation, argument) -> the partial derivative, given the result and the arguments.
_PARTIALS: dict[tuple[str, int], Callable[..., Scalar]] = {
    ("add", 0): lambda y, a, b: 1.0,
    ("add", 1): lambda y, a, b: 1.0,
    ("mul", 0): lambda y, a, b: b,
    ("mul", 1): lambda y, a, b: a,
    ("neg", 0): lambda y, x: -1.0,
    ("inv", 0): lambda y, x: -(y * y),
    ("abs", 0): lambda y, x: sign(x),
    ("sqrt", 0): lambda y, x: 0.5 / y,
    ("exp", 0): lambda y, x: y,
    ("expm1", 0): lambda y, x: y + 1.0,
    ("log", 0): lambda y, x: 1.0 / x,
    ("log1p", 0): lambda y, x: 1.0 / (1.0 + x),
    # A zero base is a zero return raised to a power: it must not poison the gradient.
    ("pow", 0): lambda y, x, p: _unless_zero(x, p * y / x),
    ("pow", 1): lambda y, x, p: _unless_zero(x, y * call("log", x)),
    ("sin", 0): lambda y, x: call("cos", x),
    ("cos", 0): lambda y, x: -call("sin", x),
    ("tan", 0): lambda y, x: 1.0 + y * y,
    ("tanh", 0): lambda y, x: 1.0 - y * y,
    ("asin", 0): lambda y, x: 1.0 / call("sqrt", 1.0 - x * x),
    ("acos", 0): lambda y, x: -1.0 / call("sqrt", 1.0 - x * x),
    ("atan2", 0): lambda y, a, b: b / (a * a + b * b),
    ("atan2", 1): lambda y, a, b: -a / (a * a + b * b),
    ("asinh", 0): lambda y, x: 1.0 / call("sqrt", 1.0 + x * x),
    ("erf", 0): lambda y, x: _ERF_SLOPE * call("exp", -(x * x)),
    ("erfc", 0): lambda y, x: -_ERF_SLOPE * call("exp", -(x * x)),
    ("erfcx", 0): lambda y, x: 2.0 * x * y - _ERF_SLOPE,
    ("erfcinv", 0): lambda y, x: -call("exp", y * y) / _ERF_SLOPE,
    ("gammaln", 0): lambda y, x: call("psi", x),
    ("psi", 0): lambda y, x: polygamma(1, x),
    ("i0e", 0): lambda y, x: call("i1e", x) - sign(x) * y,
    ("i1e", 0): lambda y, x: select(call("eq", x, 0.0), 0.5, call("i0e", x) - y / x - sign(x) * y),
    ("gammainc", 0): _in_shape("gammainc", 0),
    ("gammaincc", 0): _in_shape("gammaincc", 0),
    ("betainc", 0): _in_shape("betainc", 0),
    ("betainc", 1): _in_shape("betainc", 1),
    ("gammainc", 1): lambda y, a, x: _gamma_density(a, x),
    ("gammaincc", 1): lambda y, a, x: -_gamma_density(a, x),
    ("betainc", 2): lambda y, a, b, x: _beta_density(a, b, x),
}


def dependents(roots: Iterable[Scalar], inputs: Iterable[Node]) -> set[Node]:
    """Find the inputs, and the roots' ancestors that change smoothly with them."""
    active = set(inputs)
    for node in ancestors(roots):
        if node.op not in FLAT and any(arg in active for arg in node.args):
            active.add(node)
    return active


def push_forward(roots: list[Scalar], source: Node) -> list[Scalar]:
    """Give the roots' derivatives in one input."""
    slopes: dict[Scalar, Scalar] = {source: 1.0}
    for node in ancestors(roots):
        if node.op in FLAT or not any(arg in slopes for arg in node.args):
            continue
        if node.op == "select":
            slope = select(node.args[0], *(slopes.get(arg, 0.0) for arg in node.args[1:]))
        else:
            moved = [(position, arg) for position, arg in enumerate(node.args) if arg in slopes]
            slope = sum((slopes[arg] * _partial(node, position) for position, arg in moved), 0.0)
        if slope != 0.0:
            slopes[node] = slope
    return [slopes.get(root, 0.0) for root in roots]


def pull_back(
    seeds: Iterable[tuple[Scalar, Scalar]],
    active: set[Node],
    stop: Callable[[Node], bool] | None = None,
    mask_unused: bool = False,
) -> dict[Node, Scalar]:
    """Carry cotangents from the seeds back to the inputs, or to the nodes that `stop`.

    With `mask_unused`, a zero cotangent stays zero beside an infinite or undefined slope, as
    in the untaken branch of a prior's log-density. That costs time, so loops go without it.
    """
    adjoints: dict[Node, Scalar] = {}
    loop_cotangents: dict[Node, dict[int, Scalar]] = {}

    def add(node: Scalar, amount: Scalar) -> None:
        if isinstance(node, Node) and node in active and amount != 0.0:
            adjoints[node] = adjoints.get(node, 0.0) + amount

    for node, cotangent in seeds:
        add(node, cotangent)
    for node in reversed(ancestors(list(adjoints), stop)):
        if node in loop_cotangents:
            for arg, amount in _through_loop(node, loop_cotangents[node]):
                add(arg, amount)
        if node not in adjoints or node.op == "input" or (stop and stop(node)):
            continue
        adjoint = adjoints.pop(node)
        if node.op == "result":
            (source,) = node.args
            assert isinstance(source, Node)
            if source.op == "loop":
                loop_cotangents.setdefault(source, {})[node.info] = adjoint
                continue
            for arg, slope in zip(source.args, _external_slopes(source, node.info), strict=True):
                add(arg, _unless_zero(adjoint, adjoint * slope) if mask_unused else adjoint * slope)
        elif node.op == "select":
            add(node.args[1], select(node.args[0], adjoint, 0.0))
            add(node.args[2], select(node.args[0], 0.0, adjoint))
        else:
            for position, arg in enumerate(node.args):
                if arg in active:
                    amount = adjoint * _partial(node, position)
                    masked = mask_unused and node.op not in ("add", "neg")
                    add(arg, _unless_zero(adjoint, amount) if masked else amount)
    return adjoints


def _partial(node: Node, position: int) -> Scalar:
    if (node.op, position) not in _PARTIALS:
        raise CannotLowerError(f"no derivative of {node.op} in argument {position + 1}")
    return _PARTIALS[node.op, position](node, *node.args)


def _external_slopes(source: Node, which: int) -> list[Scalar]:
    function = source.info
    if which not in function.partials:
        raise CannotLowerError("no derivative of a special function's derivative")
    results = [source.graph.node("result", source, info=n) for n in range(function.size)]
    return list(function.partials[which](results))


def _through_loop(loop: Node, cotangents: dict[int, Scalar]) -> list[tuple[Scalar, Scalar]]:
    recursion = loop.info
    weights = [cotangents.get(index, 0.0) for index in range(recursion.outputs.size)]
    backward = loop.graph.node("loop_back", loop, *weights, info=recursion)
    return [
        (arg, loop.graph.node("result", backward, info=index))
        for index, arg in enumerate(loop.args[: recursion.differentiable])
    ]
