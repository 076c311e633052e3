"""Turns the signals that ask a program to end into a flag, so that it ends in good order.

Ctrl-Z becomes a flag too, because the terminal does not send it to the engines.
"""

import os
import signal
import threading
from collections.abc import Container
from typing import Any, Self


class Interruption:
    def __init__(self) -> None:
        self.signal: signal.Signals | None = None
        self.wants_suspension = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                    self._previous[number] = signal.signal(number, self._record)
            if signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
                for number in signal.SIGTSTP, signal.SIGCONT:
                    self._previous[number] = signal.signal(number, self._record_suspension)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def pass_on(self, signals: Container[int]) -> None:
        """After the `with`, raises a caught signal again if it is one of `signals`."""
        if self.signal is not None and self.signal in signals:
            signal.raise_signal(self.signal)

    def suspend(self) -> None:
        """If Ctrl-Z was pressed, stops this process. Returns when the process is continued."""
        if not self.wants_suspension:  # stopped and continued meanwhile, as by `scontrol suspend`
            return
        self.wants_suspension = False
        signal.signal(signal.SIGTSTP, signal.SIG_DFL)
        # The system drops a SIGTSTP if no shell could continue the process. That is right for
        # Ctrl-Z. Without a terminal, the signal was sent on purpose, so SIGSTOP is used.
        signal.raise_signal(signal.SIGTSTP if _has_terminal() else signal.SIGSTOP)
        signal.signal(signal.SIGTSTP, self._record_suspension)

    def describe(self) -> str:
        return "Ctrl-C" if self.signal is signal.SIGINT else getattr(self.signal, "name", "")

    def _record(self, number: int, _frame: object) -> None:
        self.signal = signal.Signals(number)

    def _record_suspension(self, number: int, _frame: object) -> None:
        self.wants_suspension = number == signal.SIGTSTP


def _has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True
