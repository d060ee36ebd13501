"""Which system to ask, and with which token."""

from dataclasses import dataclass
from pathlib import Path

from peakcall_cli.client import read_token
from peakcall_core.findings import InputError
from peakcall_runtime.checks.public_url import parse_public_url

_USUAL_FOLDER = Path("peakcall-data")


@dataclass(frozen=True)
class Target:
    url: str | None
    """This is None if the data folder's system is not running."""
    token: str
    folder: Path | None


def find_target(url: str | None, token_file: Path | None, data_dir: Path | None, usual_url: str) -> Target:
    """A data folder gives whichever of the address and the token is not given."""
    if url is not None and parse_public_url(url) is None:
        raise InputError(f"--url: {url} is not an address. Give one such as {usual_url}.")
    if data_dir is None and token_file:
        return Target(url or usual_url, read_token(token_file), None)
    if data_dir is None and url:
        raise InputError("--token-file: it is needed with --url, unless --data-dir is given.")
    folder = data_dir or _USUAL_FOLDER
    if not (folder / "stack.json").is_file():
        raise InputError(f"--data-dir: {folder} is no folder of `peakcall up`. Give one, or --url and --token-file.")
    local_url = folder / "local-url"
    if url is None and local_url.exists():
        url = local_url.read_text(errors="replace").strip()
    return Target(url, read_token(token_file or folder / "admin.token"), folder)
