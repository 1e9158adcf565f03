"""Makes the record of a fit: by estimating, from given values, or by adding days to another."""

from dataclasses import replace
from functools import partial

from bayesgas.data.observations import Inputs
from bayesgas.data.returns import MISSING_RULES, as_frame, column_names
from bayesgas.dynamics.abilities import PairByPair
from bayesgas.dynamics.bounds import check_bounds
from bayesgas.dynamics.parts.gaps import has_gaps
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    SpecError,
    require_choice,
    warn,
)
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.given_draws import given_draws, read_draws
from bayesgas.inference.methods import METHODS, run_method, run_on_each, run_sampler
from bayesgas.inference.procedures import Request, learnt_draws
from bayesgas.modelling.fixed import with_fixed
from bayesgas.modelling.given_values import Given, by_name, pack_given
from bayesgas.modelling.problem import Problem
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.forgetting import with_forgetting
from bayesgas.results.record import FitRecord
from bayesgas.support.limits import settle_seed

_DAYS_CHECKED = 50


def estimated(sample: Sample, engine: str, request: Request) -> FitRecord:
    """Estimate, and warn of whatever is in doubt."""
    problem = sample.pose(engine, estimating=True)
    found = _with_notes(problem, run_method(problem, sample.specification, request))
    return _announced(sample.specification, problem, found, request.seed)


def estimated_each(
    model: Specification,
    given: Inputs,
    engine: str,
    request: Request,
) -> dict[str, FitRecord | str]:
    """Estimate on each column alone, or say why that fails. Column n has the seed plus n."""
    require_choice("rule for missing values", given.missing, MISSING_RULES)
    try:
        model.dynamics.check_size(1)
    except DataError as cause:
        raise SpecError(f"fit_each fits one series at a time. {cause}") from None
    frame = as_frame(given.returns)
    problems = {}
    requests = []
    found: dict[str, FitRecord | str] = dict.fromkeys(column_names(frame), "")
    for number, (name, (_, column)) in enumerate(zip(found, frame.items(), strict=True)):
        try:
            sample = Sample.of(model, replace(given, returns=column), estimating=True)
            problems[name] = sample.pose(engine, estimating=True)
            requests.append(replace(request, seed=request.seed + number))
        except DataError as error:
            found[name] = str(error)
    estimates = run_on_each(list(problems.values()), model, requests)
    for (name, problem), own, each in zip(problems.items(), requests, estimates, strict=True):
        found[name] = (
            each
            if isinstance(each, str)
            else FitRecord(model, problem, _with_notes(problem, each), own.seed)
        )
    return found


def _with_notes(problem: Problem, found: Estimate) -> Estimate:
    values = problem.filter.parameters.unpack(found.point)
    if cautions := problem.filter.dynamics.innovation.cautions(values):
        warn(" ".join(cautions), ConvergenceWarning)
    notes = found.notes + cautions + problem.describe_stray_mean(found.point)
    return with_forgetting(problem, _with_mass_checked(problem, replace(found, notes=notes)))


def _with_mass_checked(problem: Problem, found: Estimate) -> Estimate:
    """Fail an estimate at which a density of the user's own has stopped being one."""
    filter_ = problem.filter
    if not filter_.dynamics.traits.any_density:
        return found
    position = problem.positions(found.point[None])
    days = filter_.run(position, problem.rows, "location", "root")[0]
    some = {name: own[0, :: -(-len(problem.rows) // _DAYS_CHECKED)] for name, own in days.items()}
    doubts = filter_.dynamics.innovation.failures(filter_.parameters_on(position, some))
    return replace(found, failures=found.failures + doubts)


def fixed(sample: Sample, engine: str, given: Given) -> FitRecord:
    """Filter at given parameter values."""
    problem = sample.pose(engine, given=by_name(given))
    values = with_fixed(
        given, sample.specification.fixed, problem.filter.table, problem.coordinates
    )
    point = pack_given(values, problem.filter, problem.coordinates)
    check_bounds(problem.filter, point, problem.targets, problem.labels)
    pointwise = problem.pointwise_loglik(point[None])[0]
    failures = problem.describe_invalid_path(pointwise)
    found = Estimate("fixed", point, float(pointwise.sum()), failures=failures)
    found = with_forgetting(problem, _with_mass_checked(problem, found))
    fit = _announced(sample.specification, problem, found, settle_seed(None))
    for rescue in fit.describe_rescues():
        warn(rescue, ConvergenceWarning)
    return fit


def updated(fit: FitRecord, new_days: Inputs, learn: bool) -> FitRecord:
    """Add later days, and either learn from them or keep the estimate and the targets."""
    problem = fit.problem.extended(new_days)
    estimate = fit.estimate
    if has_gaps(problem.rows):
        fit.specification.require_gaps_allowed()
    if learn:
        later = learnt(fit, problem)
        found = _with_notes(later.problem, later.estimate)
        return _announced(later.specification, later.problem, found, later.seed)
    invalid = problem.describe_invalid_path(problem.pointwise_loglik(estimate.whole_point)[0])
    if invalid and invalid[0] not in estimate.failures:
        warn(invalid[0], ConvergenceWarning)
        estimate = replace(estimate, failures=estimate.failures + invalid)
    later = replace(fit, problem=problem, estimate=estimate)
    for rescue in later.describe_rescues(len(fit.problem.rows)):
        warn(rescue, ConvergenceWarning)
    return later


def _announced(model: Specification, problem: Problem, found: Estimate, seed: int) -> FitRecord:
    if found.failures:
        warn(" ".join(found.failures), ConvergenceWarning)
    if isinstance(dynamics := problem.filter.dynamics, PairByPair):
        model = replace(model, dynamics=dynamics.named(problem.series))
    return FitRecord(model, problem, found, seed)


def learnt(fit: FitRecord, extended: Problem) -> FitRecord:
    """Estimate on all of a longer problem's days, from an earlier fit and without warnings."""
    model = fit.specification
    before = fit.estimate
    if before.method not in METHODS:
        raise SpecError(
            "This fit's parameters or draws were given, so it does not know how to learn. Use "
            "update without learn, or fit the model."
        )
    sample = Sample(model, extended.data)
    problem = sample.pose(extended.filter.requested_engine)
    request = Request(before.method, fit.seed + len(problem.rows), False, {})
    if before.has_draws and METHODS[before.method].joint:
        found = run_sampler(problem, model, request, partial(learnt_draws, fit.density, before))
    else:
        options = {"draws": len(before.flat_draws)} if before.has_draws else {}
        found = run_method(problem, model, replace(request, options=options))
    return FitRecord(model, problem, found, fit.seed)


def from_given_draws(
    sample: Sample, engine: str, idata: object, name: str | None, seed: int
) -> FitRecord:
    """Make a posterior of draws from elsewhere."""
    problem = sample.pose(engine)
    model = sample.specification
    draw = partial(given_draws, *read_draws(problem, idata, name))
    found = run_sampler(problem, model, Request("draws", seed, False, {}), draw)
    return _announced(model, problem, _with_notes(problem, found), seed)
