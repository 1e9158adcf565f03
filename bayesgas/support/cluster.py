"""Runs tasks on local threads, or on the workers of a Dask cluster."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pkgutil import resolve_name
from typing import Any

from bayesgas.errors import SpecError
from bayesgas.support.version import __version__

_CONNECTION_SECONDS = 10
# Long enough for a worker that died to be started again.
_SECONDS_WITHOUT_WORKERS = 20
_RELEASE = "bayesgas:__version__"
_CLIENT: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def connected(scheduler: str | None) -> Iterator[None]:
    """Send the tasks that are run inside to this scheduler; None changes nothing."""
    if scheduler is None:
        yield
        return
    try:
        connect = resolve_name("distributed:Client")
    except ImportError:
        raise SpecError("A scheduler needs Dask: pip install 'bayesgas[dask]'.") from None
    try:
        client = connect(scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise SpecError(f"Cannot reach a Dask scheduler at {scheduler}: {cause}") from None
    token = _CLIENT.set(client)
    try:
        yield
    finally:
        _CLIENT.reset(token)
        with suppress(OSError):  # the scheduler may be gone
            client.close()


def run_tasks[R](
    function: Callable[..., R], arguments: Sequence[tuple[Any, ...]], threads: int
) -> Iterator[tuple[int, R]]:
    """Call a function with each tuple. Give each call's number and result, as it finishes.

    The calls go to the scheduler of `connected`, else to joblib's back end, else to threads.
    """
    import joblib  # slow to load

    backend = joblib.parallel.get_active_backend()[0]
    if (client := _CLIENT.get() or getattr(backend, "client", None)) is not None:
        # joblib would keep a lone worker idle, and scatter arguments, which die with a worker.
        return _on_cluster(client, function, arguments)
    parallel = joblib.Parallel(
        threads, prefer="threads", return_as="generator_unordered", batch_size=1
    )
    tasks = (joblib.delayed(_numbered)(n, function, each) for n, each in enumerate(arguments))
    found: Iterator[tuple[int, R]] = parallel(tasks)
    return found


def _numbered[R](number: int, function: Callable[..., R], given: tuple[Any, ...]) -> tuple[int, R]:
    return number, function(*given)


def _on_cluster[R](
    client: Any, function: Callable[..., R], arguments: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, R]]:
    import cloudpickle

    release, name = __version__, _RELEASE

    # Local, and given bytes, so that neither scheduler nor worker needs bayesgas to unpack it:
    # Dask hangs on a task that it cannot unpack. A worker may join after the releases were checked.
    def bayesgas_task(code: bytes, given: bytes) -> Any:
        if (found := resolve_name(name)) != release:
            raise ImportError(f"it has bayesgas {found}")
        return pickle.loads(code)(*pickle.loads(given))

    pending: dict[Any, int] = {}
    try:
        with _explained():
            _check_releases(client)
            # As a task, the function is sent once, and the scheduler can make it again.
            code = client.submit(bytes, cloudpickle.dumps(function), pure=False)
            for number, each in enumerate(arguments):
                given = cloudpickle.dumps(each)
                pending[client.submit(bayesgas_task, code, given, pure=False)] = number
        while pending:
            with _explained():
                future, result = _next_result(client, list(pending))
            yield pending.pop(future), result
    finally:
        for future in pending:
            future.release()


def _check_releases(client: Any) -> None:
    for worker, found in client.run(resolve_name, _RELEASE, on_error="return").items():
        if isinstance(found, ImportError | AttributeError):
            raise SpecError(_wrong_release(f"The Dask worker at {worker}", found))
        if isinstance(found, str) and found != __version__:
            raise SpecError(_wrong_release(f"The Dask worker at {worker}", f"it has {found}"))


def _wrong_release(worker: str, cause: object) -> str:
    return (
        f"{worker} cannot import bayesgas {__version__} ({cause}). Install this release on every "
        "worker."
    )


def _next_result(client: Any, futures: list[Any]) -> tuple[Any, Any]:
    """Wait for any task, but not for a cluster that has no workers."""
    wait, last_seen = resolve_name("distributed:wait"), time.monotonic()
    while time.monotonic() - last_seen < _SECONDS_WITHOUT_WORKERS:
        with suppress(TimeoutError):
            with client.as_current():
                future = wait(futures, timeout=1, return_when="FIRST_COMPLETED").done.pop()
            # A result that is lost with its worker is made again, and is waited for like the rest.
            return future, future.result(timeout=_SECONDS_WITHOUT_WORKERS)
        if client.status != "running":
            raise ConnectionError
        if client.nthreads():
            last_seen = time.monotonic()
    raise SpecError(
        f"The Dask scheduler at {client.scheduler.address} has had no workers for "
        f"{_SECONDS_WITHOUT_WORKERS} seconds. Start some, and run this again."
    )


@contextmanager
def _explained() -> Iterator[None]:
    """Say in plain words what went wrong with the cluster."""
    killed, closed = (
        resolve_name(f"distributed.{name}")
        for name in ("scheduler:KilledWorker", "client:ClosedClientError")
    )
    try:
        yield
    except killed:
        raise SpecError(
            "A task killed each Dask worker that ran it. The usual cause is too little memory; "
            "see the workers' logs."
        ) from None
    except ImportError as cause:
        raise SpecError(_wrong_release("A Dask worker", cause)) from None
    except (OSError, CancelledError, closed):
        raise SpecError("The Dask scheduler was lost. Start it, and run this again.") from None
