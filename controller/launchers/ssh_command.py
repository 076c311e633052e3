"""The ssh command for a host, with settings that hold on its jump hosts too."""

import shlex
from collections.abc import Sequence

from mrip.controller.launchers.launcher import environment_without_token, run_quietly

_SETTINGS = (
    "BatchMode=yes",  # there is nobody to answer a prompt
    "ClearAllForwardings=yes",
    "ConnectTimeout=20",
    "ControlMaster=no",  # use a shared connection if there is one, but leave none behind
    "RemoteCommand=none",
    "ServerAliveInterval=15",
    "ServerAliveCountMax=4",
)
_MAX_JUMPS = 6
_ASK_SECONDS = 10.0


def ssh_command(destination: str, config: str | None, remote: Sequence[str]) -> list[str]:
    ssh = ["ssh", *(("-F", config) if config else ()), *(f"-o{one}" for one in _SETTINGS)]
    proxy = _proxy(ssh, destination, [], _MAX_JUMPS)
    return [*ssh, *proxy, "-T", "--", destination, " ".join(map(_quote, remote))]


def _proxy(ssh: list[str], destination: str, hops: list[str], room: int) -> list[str]:
    """ssh passes no options on to a ProxyJump, so this turns it into a ProxyCommand with them.

    `hops` are the jump hosts before `destination`, if a list has named them.
    """
    settings = _configuration(ssh, destination)
    hops = hops or [one for one in settings.get("proxyjump", "").split(",") if one]
    if not (hops and room and {"hostname", "port"} <= settings.keys()):
        return []
    last = hops[-1] if hops[-1].startswith("ssh://") else f"ssh://{hops[-1]}"
    onward = f"[{settings['hostname']}]:{settings['port']}"
    command = [*ssh, *_proxy(ssh, last, hops[:-1], room - 1), "-W", onward, "--", last]
    return [f"-oProxyCommand={shlex.join(command).replace('%', '%%')}"]


def _configuration(ssh: list[str], destination: str) -> dict[str, str]:
    """The host's ssh settings. Empty on failure: the real connection then says what is wrong."""
    done = run_quietly([*ssh, "-G", "--", destination], environment_without_token(), _ASK_SECONDS)
    return dict(line.partition(" ")[::2] for line in done.stdout.splitlines()) if done else {}


def _quote(word: str) -> str:
    """Quotes a word for the remote shell, which may expand only a leading ~/."""
    return "~/" + shlex.quote(word[2:]) if word.startswith("~/") else shlex.quote(word)
