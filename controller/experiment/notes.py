"""A run's own notes: past events, and conditions that hold now."""

from collections.abc import Iterable, Iterator

from mrip.controller.experiment.engines.host_book import HostBook

MAX_NOTES, _MAX_LENGTH = 50, 2000


class Notes:
    def __init__(self, hosts: HostBook, saved: Iterable[str] = ()) -> None:
        self._hosts = hosts
        self._events = dict.fromkeys(list(saved)[: MAX_NOTES // 2])
        self._standing: dict[str, str] = {}

    def add(self, text: str, about: str | None = None) -> None:
        if about is not None:
            self._standing[about] = text[:_MAX_LENGTH]
        elif len(self._events) < MAX_NOTES:
            self._events[text[:_MAX_LENGTH]] = None

    def save(self) -> tuple[str, ...]:
        """Only the events. A resumed run finds the conditions out again."""
        return tuple(self._events)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._events, *self._hosts.notes(), *filter(None, self._standing.values())])
