"""--dask: engines on the workers of a Dask cluster: one for each thread, as workers come and go."""

import contextlib
import importlib.util
import math
import re
import secrets
import time
from dataclasses import dataclass
from typing import Any, Self

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.addresses import resolve, split_address
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST
from mrip.controller.launchers.dask_task import make_task
from mrip.controller.launchers.launch_spec import LaunchSpec
from mrip.controller.launchers.launcher import Contact, Launcher, explain_exit
from mrip.controller.launchers.site import Site

_ON_THIS_HOST = re.compile(r"inproc://|(\w+://)?(127\.[\d.]+|localhost|\[::1\]):")
_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
_PARTING_SECONDS = 3.0
_HOPE_SECONDS = 5.0  # to wait for another worker, once all have failed


@dataclass(frozen=True)
class DaskSite(Site):
    cluster: Any  # a scheduler's address, a distributed.Client, or None

    flag, keyword = "--dask", "dask"

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self:
        given = options.pop("dask", None)
        if given is None or (isinstance(given, str) and re.fullmatch(r"\w+://\S+|\S+:\d+", given)):
            return cls(given)
        is_open_client = hasattr(given, "submit") and getattr(given, "scheduler", None)
        if is_open_client and not given.asynchronous:
            return cls(given)
        raise UsageError(
            "--dask takes a scheduler's address, such as tcp://node1:8786, or from Python a Client "
            f"that is open and not asynchronous; not {given!r}."
        )

    @property
    def address(self) -> str:
        return self.cluster if isinstance(self.cluster, str) else self.cluster.scheduler.address

    def __bool__(self) -> bool:
        return self.cluster is not None

    def to_options(self) -> dict[str, object]:
        return {"dask": self.address if self else None}

    def check_tools(self) -> None:
        if importlib.util.find_spec("distributed") is None:
            raise MripError(
                "--dask needs the package `distributed`, in the cluster's release. It comes with "
                "mrip's extra [dask]."
            )

    def launchers(self, contact: Contact) -> list[Launcher]:
        return [DaskLauncher(self, contact)]


class DaskLauncher(Launcher):
    def __init__(self, site: DaskSite, contact: Contact) -> None:
        super().__init__(f"Dask at {site.address}")
        self._cluster = site.cluster
        ours, self._token, self._remote = contact.addresses, contact.token, contact.remote_command
        self._address = (
            ours.address if _ON_THIS_HOST.match(site.address) else ours.open_to_network()
        )
        self._tasks: dict[str, Any] = {}  # futures, by their workers' addresses
        self._failed: set[str] = set()
        self._scheduler = _spelt_alike(site.address)
        self._hopeless_at = math.inf

    @property
    def active(self) -> bool:
        """Once all workers have failed, the run does not wait for new ones, but still uses them."""
        return self.alive and time.monotonic() < self._hopeless_at

    def conflict(self, other: Launcher) -> str | None:
        if isinstance(other, DaskLauncher) and other._scheduler == self._scheduler:
            return f"{self._name} is in use already: each thread of its workers gets an engine."
        return None

    def _work(self) -> None:
        import distributed

        with contextlib.ExitStack() as stack:
            client = self._cluster
            if isinstance(client, str):
                connect: Any = distributed.Client
                client = connect(client, timeout=_CONNECT_SECONDS, set_as_default=False)
                stack.callback(client.close)
            stack.callback(self._cancel, client)
            self._works()
            self._follow_workers(client)

    def _follow_workers(self, client: Any) -> None:
        had_workers = True
        while not self._closing.is_set():
            try:
                threads: dict[str, int] = client.nthreads()
            except Exception as error:  # the type depends on the moment, and on Dask's release
                raise MripError("the scheduler was lost, and its engines with it.") from error
            if had_workers and not threads:
                self._tell(f"{self._name} has no workers; waiting for some.")
            had_workers = bool(threads)
            self._collect(threads)
            for worker in threads.keys() - self._tasks.keys() - self._failed:
                self._tasks[worker] = self._submit(client, worker, threads[worker])
            self.awaited = not threads
            hope = min(self._hopeless_at, time.monotonic() + _HOPE_SECONDS)
            self._hopeless_at = hope if threads and not self._tasks else math.inf
            self._closing.wait(_POLL_SECONDS)

    def _submit(self, client: Any, worker: str, threads: int) -> Any:
        spec = LaunchSpec(self._token, min(threads, MAX_ENGINES_ON_A_HOST), self._address)
        return client.submit(
            make_task(self._remote, spec.to_line()),
            key=f"mrip-{secrets.token_hex(8)}",
            workers=[worker],
            pure=False,
        )

    def _collect(self, workers: dict[str, int]) -> None:
        for worker, task in list(self._tasks.items()):
            if worker not in workers:  # scaled down, pre-empted or dead: an ordinary loss
                self._tasks.pop(worker).cancel()
            elif task.done():
                self._failed.add(worker)
                self._report(*self._explain(worker, self._tasks.pop(worker)))

    def _explain(self, worker: str, task: Any) -> tuple[str, str]:
        """Why the task ended, and the name under which to report that."""
        try:
            host, code, printed = task.result(timeout=_CONNECT_SECONDS)
        except BaseException as error:  # cancellation is not an Exception in every release
            return f"{type(error).__name__}: {error}", f"Dask worker {worker}"
        if code == 0:
            return "its engines were stopped there.", f"Dask worker on {host}"
        program = self._remote[0] if self._remote else "mrip"
        return explain_exit(code, printed, program), f"Dask worker on {host}"

    def _cancel(self, client: Any) -> None:
        # Most tasks end by themselves with the run. Wait first: a cancelled one cannot be awaited.
        deadline = time.monotonic() + _PARTING_SECONDS
        while not all(task.done() for task in self._tasks.values()) and time.monotonic() < deadline:
            time.sleep(0.02)
        if self._tasks and client.status == "running":
            with contextlib.suppress(Exception):  # the scheduler may be gone
                client.cancel(list(self._tasks.values()))


def _spelt_alike(address: str) -> str:
    """The address in a standard form, so that two spellings of it compare equal."""
    with contextlib.suppress(UsageError, OSError):
        host, port = split_address(address.rpartition("://")[2])
        return f"{resolve(host)}:{port}"
    return address
