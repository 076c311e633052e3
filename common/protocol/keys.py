"""The run's token, and the CURVE keys that both ends derive from it."""

import hmac
import os
import secrets
from pathlib import Path
from typing import Literal, NamedTuple

import zmq
from zmq.utils import z85

from mrip.common.errors import UsageError
from mrip.common.protocol import TOKEN_VARIABLE as TOKEN_VARIABLE

MIN_TOKEN_LENGTH = 16


class KeyPair(NamedTuple):
    public: bytes  # both in Z85
    secret: bytes


def derive_keys(token: str, role: Literal["controller", "peer"]) -> KeyPair:
    material = hmac.digest(os.fsencode(token), f"mrip {role}".encode(), "sha256")
    secret = z85.encode(material)
    return KeyPair(zmq.curve_public(secret), secret)


def new_token() -> str:
    return secrets.token_hex(16)


def given_token(token_file: Path | None = None) -> str | None:
    """The token in the file, or else in the environment, if there is one."""
    if token_file is not None:
        source, token = str(token_file), _read_token(token_file)
    elif token := os.environ.get(TOKEN_VARIABLE, "").strip():
        source = TOKEN_VARIABLE
    else:
        return None
    if len(token) < MIN_TOKEN_LENGTH:
        raise UsageError(
            f"The token in {source} has {len(token)} characters; it needs {MIN_TOKEN_LENGTH} or "
            "more."
        )
    return token


def required_token(token_file: Path | None) -> str:
    token = given_token(token_file)
    if token is None:
        raise UsageError(f"The run's token is needed: set {TOKEN_VARIABLE}, or give --token-file.")
    return token


def write_token(path: Path, token: str) -> None:
    """Writes the token to a file that only its owner can read, from the moment it is created."""
    path.unlink(missing_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(os.fsencode(token) + b"\n")
        file.flush()
        os.fsync(file.fileno())


def _read_token(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(4096)
    except OSError as error:
        raise UsageError(f"Cannot read the token file {path}: {error.strerror}.") from None
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if wide else "utf-8-sig", "replace").strip()
