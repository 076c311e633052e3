"""The ssh command for a host, with settings that hold on its jump hosts too."""

import re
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
# OpenSSH has these from 8.7 on, and an older one refuses them. Other values would mute the tunnel.
_NEWER = {"sessiontype": "default", "stdinnull": "no", "forkafterauthentication": "no"}
_MAX_JUMPS = 6
_ASK_SECONDS = 10.0


def ssh_command(destination: str, config: str | None, remote: Sequence[str]) -> list[str]:
    ssh = ["ssh", *(("-F", config) if config else ()), *(f"-o{one}" for one in _SETTINGS)]
    options = _options(ssh, ["--", destination], _MAX_JUMPS)
    return [*ssh, *options, "-T", "--", destination, " ".join(map(_quote, remote))]


def _options(ssh: list[str], target: list[str], room: int, earlier: str = "") -> list[str]:
    """ssh passes no options on to a ProxyJump, so this turns it into a ProxyCommand with them.

    `target` are the arguments that name the host, and `earlier` the jump hosts before it, if a
    list has named them.
    """
    settings = _configuration(ssh, [*(("-J", earlier) if earlier else ()), *target])
    options = [f"-o{name}={value}" for name, value in _NEWER.items() if name in settings]
    if not (room and {"proxyjump", "hostname", "port", "user"} <= settings.keys()):
        return options
    known = {"h": "hostname", "p": "port", "r": "user", "k": "hostkeyalias"}
    tokens = {"%": "%", "n": target[-1].rpartition("@")[2]}
    tokens |= {token: settings.get(name, tokens["n"]) for token, name in known.items()}
    jumps = re.sub("%(.)", lambda found: tokens.get(found[1], found[0]), settings["proxyjump"])
    before, _, last = jumps.rpartition(",")
    hop, onward = _hop(last), f"[{settings['hostname']}]:{settings['port']}"
    command = [*ssh, *_options(ssh, hop, room - 1, before), "-W", onward, *hop]
    if "controlpath" in settings:  # its %C and %j come from the ProxyJump, which is now gone
        options += ["-S", settings["controlpath"].replace("%", "%%")]
    return [*options, f"-oProxyCommand={shlex.join(command).replace('%', '%%')}"]


def _hop(text: str) -> list[str]:
    """The arguments for [USER@]HOST[:PORT], where USER may hold an @ too."""
    if text.startswith("ssh://"):
        return ["--", text]
    user, _, place = text.rpartition("@")
    found = re.fullmatch(r"(.*):(\w+)", place)
    host, port = found.groups() if found else (place, "")
    return [
        *(("-l", user) if user else ()),
        *(("-p", port) if port else ()),
        "--",
        host.strip("[]"),
    ]


def _configuration(ssh: list[str], target: list[str]) -> dict[str, str]:
    """The host's ssh settings. Empty on failure: the real connection then says what is wrong."""
    done = run_quietly([*ssh, "-G", *target], environment_without_token(), _ASK_SECONDS)
    return dict(line.partition(" ")[::2] for line in done.stdout.splitlines()) if done else {}


def _quote(word: str) -> str:
    """Quotes a word for the remote shell, which may expand only a leading ~/."""
    return "~/" + shlex.quote(word[2:]) if word.startswith("~/") else shlex.quote(word)
