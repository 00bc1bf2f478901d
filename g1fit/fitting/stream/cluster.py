"""Work on tiles, done by the workers of a Dask cluster. Only this file knows Dask.

A task holds all that it needs and leaves nothing behind, so the scheduler can repeat it on another worker.
"""

import logging
import pickle
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeAlias, TypeVar

import g1fit
from g1fit.errors import InputError
from g1fit.progress import task

CONNECT_SECONDS = 5
# A cluster may be between two workers, or wait in a batch queue for its first.
MAX_IDLE_SECONDS = 600
_POLL_SECONDS = 2
_ADDRESS = re.compile(r"(?:[a-z]+://)?(?:[\w.-]+|\[[\w:.%]+\]):[0-9]{1,5}")


class Client(Protocol):
    """A `dask.distributed.Client`."""

    def submit(self, func: Any, *args: Any) -> Any: ...


class Work(Protocol):
    """A file and about how many points it has."""

    @property
    def name(self) -> str: ...

    @property
    def count(self) -> int: ...


Scheduler: TypeAlias = str | Client
Item = TypeVar("Item", bound=Work)
Result = TypeVar("Result")


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address

    def map(self, label: str, job: Callable[[Item], Result], tiles: Sequence[Item]) -> Iterator[Result]:
        """`job` of every tile, in their order."""
        from cloudpickle import dumps
        from distributed import KilledWorker

        futures: deque[Any] = deque()
        try:
            with warnings.catch_warnings():
                # The job is sent once, as a task. Data that is scattered, as Dask advises, is lost with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                shared = self._client.submit(bytes, dumps(job), pure=False)
                parcels = [dumps(tile) for tile in tiles]
                futures += self._client.map(_worker_task(), parcels, job=shared, pure=False)
            with task(f"{label} on the cluster", sum(tile.count for tile in tiles)) as advance:
                for tile in tiles:
                    answer = self._awaited(futures.popleft())
                    if isinstance(answer, str):
                        raise InputError(answer)
                    advance(tile.count)
                    yield pickle.loads(answer)
        except KilledWorker:
            raise InputError(
                f"Every worker that took {tile.name} died. Check that file, and the workers' memory and logs."
            ) from None
        except (OSError, CancelledError):
            raise InputError(f"Lost the scheduler at {self._address}. Start it, and run the fit again.") from None
        finally:
            for future in futures:
                future.release()

    def _awaited(self, future: Any) -> bytes | str:
        while True:
            with suppress(TimeoutError):
                return future.result(_POLL_SECONDS)
            if not self._client.nthreads():
                self._await_worker()

    def _await_worker(self) -> None:
        try:
            with task("Waiting for a worker"):
                self._client.wait_for_workers(1, MAX_IDLE_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {self._address} has had no worker for {MAX_IDLE_SECONDS} s. "
                f"Start one with: dask worker {self._address}"
            ) from None


def _worker_task() -> Callable[[bytes, bytes], bytes | str]:
    """A local function travels whole, so the scheduler needs no g1fit, and a worker without it can say so."""
    wanted = g1fit.__version__

    def fit_tile(tile: bytes, job: bytes) -> bytes | str:
        """The pickled result, or a message for the user."""
        from distributed import get_worker

        worker = f"The worker at {get_worker().address}"
        try:
            from g1fit import InputError, __version__
        except ImportError:
            return f"{worker} has no g1fit. Install version {wanted} on every worker."
        if __version__ != wanted:
            return f"{worker} has g1fit {__version__}. Install version {wanted} on every worker."
        try:
            return pickle.dumps(pickle.loads(job)(pickle.loads(tile)))
        except InputError as error:
            return f"{error} ({worker} was reading it.)"

    return fit_tile


@contextmanager
def connected(scheduler: Scheduler | None) -> Iterator[Cluster | None]:
    """The cluster behind an address, or behind the caller's client, which stays open."""
    if scheduler is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs the extra 'dask'. Install it with: pip install \"dask[distributed]\" "
            '(or, in a clone of g1fit: pip install ".[dask]").'
        ) from None
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError("The Dask client is closed or asynchronous. Give an open, blocking one, or an address.")
        yield Cluster(scheduler)
        return
    # Dask would fill in what is missing, and so reach a place that nobody named.
    if not (isinstance(scheduler, str) and _ADDRESS.fullmatch(scheduler)):
        raise InputError(
            f"--scheduler must be a host and a port, such as tcp://127.0.0.1:8786, or a Dask Client; not {scheduler!r}."
        )
    try:
        _greet(scheduler)
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
    except Exception as error:  # what answers in another protocol can cause any kind
        cause = "" if isinstance(error, OSError) else f" ({type(error).__name__}: {str(error)[:200]})"
        raise InputError(
            f"No Dask scheduler answers at {scheduler}{cause}. "
            "Give the address that `dask scheduler` prints when it starts, not that of its dashboard."
        ) from None
    # The client logs a traceback when it loses the scheduler, which is an InputError here.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with client:
            yield Cluster(client)
    finally:
        log.disabled = was_disabled


def _greet(address: str) -> None:
    """Dask's client waits for ever on a server that accepts the call and says nothing, as a web server does."""
    import asyncio

    from distributed import Security
    from distributed.comm import connect

    async def call() -> None:
        line = connect(address, CONNECT_SECONDS, **Security().get_connection_args("client"))
        await (await asyncio.wait_for(line, CONNECT_SECONDS)).close()

    # A notebook's own thread has an event loop already.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, call()).result()
