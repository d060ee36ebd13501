"""Starts a VEN for each token, and sums up what they did."""

import asyncio
import re
import signal
import ssl
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import uvloop
from yarl import URL

from peakcall_cli.ven.device import Fleet, SimulatedVen
from peakcall_core.findings import InputError, quoted
from peakcall_meterdata.parsing.formats.decoding import to_utf8
from peakcall_rules.basics.documents import read_bytes

_BASE_PATH = "/OpenADR2/Simple/2.0b"
_SPREAD_SECONDS = 10
_MAX_STARTS_PER_SECOND = 400


def read_tokens(path: Path) -> list[str]:
    """Finds tokens anywhere in the file, so that a list, a spreadsheet's export and the API's replies all serve."""
    text = to_utf8(read_bytes(path, 16 << 20))[0].decode()
    if not (tokens := list(dict.fromkeys(re.findall(r"pc_[A-Za-z0-9_-]{20,}", text)))):
        raise InputError(f"{path}: it holds no VEN's token. One begins with pc_.")
    return tokens


def base_url(text: str) -> str:
    try:
        url = URL(text)
        if url.scheme in ("http", "https") and url.host and url.port and not url.user:
            return str(url).rstrip("/") + (_BASE_PATH if url.path == "/" else "")
    except ValueError:
        pass
    raise InputError(f"--url: {quoted(text)} is not an address like http://127.0.0.1:8401.")


def tls_context(ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    for path in filter(None, (ca, certificate, key)):
        read_bytes(path, 1 << 20)
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate:
            context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        cause = error.reason or error.library
        raise InputError(f"--ca, --certificate and --key take PEM files, with no passphrase ({cause}).") from None
    return context


def run_fleet(fleet: Fleet, tokens: Sequence[str | None], seconds: float | None) -> dict[str, Any]:
    """Runs the VENs until `seconds` have passed, or Ctrl-C. Returns their counts and reply times."""
    uvloop.run(_run(fleet, tokens, seconds))
    times = sorted(fleet.reply_seconds)
    shares = {"median": 0.5, "p99": 0.99, "longest": 1}
    return {
        "vens": len(tokens),
        "registered": fleet.registered,
        "polls": fleet.polls,
        "answers": fleet.answers,
        "errors": dict(fleet.errors),
        "reply_ms": {
            name: round(times[int(share * (len(times) - 1))] * 1000, 1) for name, share in shares.items() if times
        },
    }


async def _run(fleet: Fleet, tokens: Sequence[str | None], seconds: float | None) -> None:
    gap = max(min((fleet.poll_seconds or _SPREAD_SECONDS) / len(tokens), 0.1), 1 / _MAX_STARTS_PER_SECOND)
    all_vens = asyncio.gather(*(SimulatedVen(fleet, token).run(place * gap) for place, token in enumerate(tokens)))
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, all_vens.cancel)
    if seconds:
        loop.call_later(seconds, all_vens.cancel)
    [outcome] = await asyncio.gather(all_vens, return_exceptions=True)
    if isinstance(outcome, Exception):
        raise outcome
