"""--dask: engines on the workers of a Dask cluster: one for each thread of this study's share."""

import contextlib
import importlib.util
import math
import re
import secrets
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from mrip.common.errors import MripError, UsageError
from mrip.common.extras import missing_package
from mrip.common.protocol.addresses import resolve, split_address
from mrip.common.text import counted
from mrip.controller.launchers.dask_shares import Claim, next_moves
from mrip.controller.launchers.dask_task import make_task
from mrip.controller.launchers.launch_spec import LaunchSpec
from mrip.controller.launchers.launcher import STOPPED, Contact, Launcher, explain_exit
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
            release = "\n\nIt must be the cluster's release: add ==VERSION to that command."
            raise MripError(missing_package("--dask", "distributed") + release)

    def launchers(self, contact: Contact) -> list[Launcher]:
        return [DaskLauncher(self, contact)]


class _Task(NamedTuple):
    worker: str
    future: Any


class DaskLauncher(Launcher):
    def __init__(self, site: DaskSite, contact: Contact) -> None:
        super().__init__(f"Dask at {site.address}")
        self._cluster = site.cluster
        ours, self._token, self._remote = contact.addresses, contact.token, contact.remote_command
        self._address = (
            ours.address if _ON_THIS_HOST.match(site.address) else ours.open_to_network()
        )
        self._demand = contact.demand
        self._study = secrets.randbits(60)
        self._made = 0  # of the newest claim
        self._tasks: dict[Claim, _Task] = {}
        self._states = "", ""  # what was last said about the cluster, and what was last seen
        self._failed: set[str] = set()
        self._scheduler = _spelt_alike(site.address)
        self._hopeless_at = math.inf

    @property
    def active(self) -> bool:
        """Once all workers have failed, the run does not wait for new ones, but still uses them."""
        return self.alive and time.monotonic() < self._hopeless_at

    def conflict(self, other: Launcher) -> str | None:
        if isinstance(other, DaskLauncher) and other._scheduler == self._scheduler:
            return f"{self._name} is in use already: the run has its share of the threads."
        return None

    def _work(self) -> None:
        with contextlib.ExitStack() as stack:
            client = self._cluster
            if isinstance(client, str):
                client = _connect(client)
                stack.callback(client.close)
            stack.callback(self._cancel, client)
            self._works()
            self._follow_workers(client)

    def _follow_workers(self, client: Any) -> None:
        while not self._closing.is_set():
            try:
                threads: dict[str, int] = client.nthreads()
                keys: dict[str, list[object]] = client.processing()
            except Exception as error:  # the type depends on the moment, and on Dask's release
                raise MripError("the scheduler was lost, and its engines with it.") from error
            self._collect(threads)
            usable = threads.keys() - self._failed
            claims = self._claims(keys)
            limit = math.inf if self._demand.limit is None else self._demand.limit
            moves = next_moves(self._study, threads, claims, usable, limit)
            for claim in moves.give_back:
                self._tasks.pop(claim).future.cancel()
            for worker in moves.ask_at:
                self._submit(client, worker)
            self._tell_state(threads, keys, bool(usable))
            hope = min(self._hopeless_at, time.monotonic() + _HOPE_SECONDS)
            self._hopeless_at = hope if threads and not (usable or self._tasks) else math.inf
            self._closing.wait(_POLL_SECONDS)

    def _claims(self, keys: dict[str, list[object]]) -> dict[str, list[Claim]]:
        """By worker. Our own come from our book, since the scheduler hears of them late."""
        claims: dict[str, list[Claim]] = defaultdict(list)
        for worker, some in keys.items():
            found = filter(None, map(Claim.from_key, some))
            claims[worker] += (claim for claim in found if claim.study != self._study)
        for claim, task in self._tasks.items():
            claims[task.worker].append(claim)
        return claims

    def _submit(self, client: Any, worker: str) -> None:
        self._made = max(time.time_ns(), self._made + 1)
        claim, spec = Claim(self._made, self._study), LaunchSpec(self._token, 1, self._address)
        task = make_task(self._remote, spec.to_line())
        future = client.submit(task, key=claim.key, workers=[worker], pure=False)
        self._tasks[claim] = _Task(worker, future)

    def _collect(self, workers: dict[str, int]) -> None:
        for claim, (worker, future) in list(self._tasks.items()):
            if worker not in workers:  # scaled down, pre-empted or dead: an ordinary loss
                self._tasks.pop(claim).future.cancel()
            elif future.done():
                self._failed.add(worker)
                self._report(*self._explain(worker, self._tasks.pop(claim).future))

    def _tell_state(
        self, threads: dict[str, int], keys: dict[str, list[object]], usable: bool
    ) -> None:
        """Says what the study waits for, or what its share is, once that has been seen twice."""
        claims = [Claim.from_key(key) for some in keys.values() for key in some]
        others = len({claim.study for claim in claims if claim} - {self._study})
        studies = "1 other study" if others == 1 else f"{others:,} other studies"
        crowded = (len(keys.get(w, ())) > threads[w] for w, _ in self._tasks.values())
        waits = usable and all(crowded) and not (self._tasks and len(self._demand))
        self.awaited = waits or not threads
        total = counted(sum(threads.values()), "thread")
        if not threads:
            state = "has no workers; waiting for some."
        elif waits:
            users = [studies] * bool(others) + ["work that is not mrip's"] * (None in claims)
            state = f"is busy with {' and '.join(users) or 'other work'}; waiting for a thread."
        elif others:
            state = f"is shared with {studies}; this one has {len(self._tasks):,} of its {total}."
        else:
            state = self._states[0] and f"serves no other study now. It has {total}."
        said, seen = self._states
        if state != said and (state == seen or not threads):
            self._tell(f"{self._name} {(said := state)}")
        self._states = said, state

    def _explain(self, worker: str, task: Any) -> tuple[str, str]:
        """Why the task ended, and the name under which to report that."""
        try:
            host, code, printed = task.result(timeout=_CONNECT_SECONDS)
        except BaseException as error:  # cancellation is not an Exception in every release
            return f"{type(error).__name__}: {error}", f"Dask worker {worker}"
        if code == 0:
            return STOPPED, f"Dask worker on {host}"
        program = self._remote[0] if self._remote else "mrip"
        return explain_exit(code, printed, program), f"Dask worker on {host}"

    def _cancel(self, client: Any) -> None:
        # Most tasks end by themselves with the run. Wait first: a cancelled one cannot be awaited.
        deadline = time.monotonic() + _PARTING_SECONDS
        futures = [task.future for task in self._tasks.values()]
        while (
            len(self._demand)
            and not all(one.done() for one in futures)
            and time.monotonic() < deadline
        ):
            time.sleep(0.02)
        if self._tasks and client.status == "running":
            with contextlib.suppress(Exception):  # the scheduler may be gone
                client.cancel(futures)


def _connect(address: str) -> Any:
    distributed = importlib.import_module("distributed")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except TypeError as error:  # from a scheduler that does not know an argument of a newer client
        raise MripError(
            f"the scheduler does not understand this host's Dask {distributed.__version__} "
            f"({error}). Install the cluster's release of `distributed` here."
        ) from None


def _spelt_alike(address: str) -> str:
    """The address in a standard form, so that two spellings of it compare equal."""
    with contextlib.suppress(UsageError, OSError):
        host, port = split_address(address.rpartition("://")[2])
        return f"{resolve(host)}:{port}"
    return address
