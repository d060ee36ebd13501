"""Requests to addresses that participants choose. They follow no redirect, and reach no private network."""

import asyncio
import socket
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, timedelta
from email.utils import parsedate_to_datetime
from functools import cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from ssl import SSLContext, create_default_context
from typing import Annotated, Self

import aiohttp
import sqlalchemy as sa
from pydantic import AfterValidator, Field
from yarl import URL

from peakcall_core.findings import quoted
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.tables import AllowedNetworksRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.worker import SendResult

TIMEOUT_SECONDS = 20
"""Standard Webhooks advises 15 to 30 s."""
_CONNECT_SECONDS = 10
_MAX_REPLY_BYTES = 4096
_WORTH_ANOTHER_TRY = (408, 425, 429)
_NAT64 = ip_network("64:ff9b::/96")
# The resolver has threads of its own, so that a name that is slow to resolve holds up nothing else.
_RESOLVER = ThreadPoolExecutor(64, "resolver")


def _check_url(text: str) -> str:
    try:
        url = URL(text)
        if url.scheme in ("http", "https") and url.host and url.port and text.isprintable() and " " not in text:
            if url.user or url.password:
                raise ValueError
            url.host.encode("idna")
            return text
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not an address like https://example.com/hook, with no name or password.")


CallbackUrl = Annotated[str, Field(max_length=2000), AfterValidator(_check_url)]


def url_origin(url: str) -> str:
    return str(URL(url).origin())


@cache
def _tls() -> SSLContext:
    return create_default_context()


def retry_after(headers: Mapping[str, str]) -> timedelta:
    """The pause that a reply's Retry-After asks for, in seconds or as a date. One that cannot be read asks for none."""
    value = headers.get("Retry-After", "").strip()
    try:
        if value.isdigit():
            return timedelta(seconds=int(value[:9]))
        moment = parsedate_to_datetime(value)
        return max(moment.replace(tzinfo=moment.tzinfo or UTC) - real_time(), timedelta())
    except (ValueError, OverflowError):
        return timedelta()


def _result_of(reply: aiohttp.ClientResponse) -> SendResult:
    status = reply.status
    if 200 <= status < 300:
        return SendResult("delivered", f"HTTP {status}")
    if 300 <= status < 400:
        return SendResult("failed", f"HTTP {status}: redirects are not followed.")
    if status == 410:
        return SendResult("failed", "HTTP 410: the endpoint wants no more.", blame="opt_out")
    if status < 500 and status not in _WORTH_ANOTHER_TRY:
        return SendResult("failed", f"HTTP {status}")
    pause = retry_after(reply.headers)
    return SendResult(
        "deferred", f"HTTP {status}", retry_after=pause, is_stalled=pause.total_seconds() > TIMEOUT_SECONDS
    )


class ForbiddenAddressError(Exception):
    pass


@dataclass(frozen=True)
class CallbackPolicy:
    """Where callbacks may go."""

    sandbox: bool
    networks: Sequence[str] = ()

    @classmethod
    async def load(cls, tx: Transaction) -> Self:
        row = await tx.first(sa.select(AllowedNetworksRow))
        return cls(tx.settings.sandbox, row.networks if row else ())

    def allows(self, address: IPv4Address | IPv6Address) -> bool:
        if isinstance(address, IPv6Address):
            translated = IPv4Address(int(address) & 0xFFFFFFFF) if address in _NAT64 else None
            address = address.ipv4_mapped or address.sixtofour or translated or address
        if any(address in ip_network(network) for network in self.networks):
            return True
        # Link-local addresses hold a cloud's metadata service, which not even a sandbox may reach.
        if address.is_multicast or address.is_link_local or address.is_unspecified:
            return False
        is_site_local = isinstance(address, IPv6Address) and address.is_site_local
        return self.sandbox or (address.is_global and not address.is_reserved and not is_site_local)

    async def addresses(self, url: URL) -> list[str]:
        if url.scheme != "https" and not self.sandbox:
            raise ForbiddenAddressError("Outside a sandbox, the address must begin with https.")
        found = await asyncio.get_running_loop().run_in_executor(
            _RESOLVER, socket.getaddrinfo, url.raw_host, url.port, 0, socket.SOCK_STREAM
        )
        addresses = list(dict.fromkeys(str(each[4][0]) for each in found))
        if not all(self.allows(ip_address(address)) for address in addresses):
            raise ForbiddenAddressError(
                f"{url.host} is a private address. An admin can allow its network, at PUT /api/v1/webhook-networks."
            )
        return addresses

    async def objection(self, url: str) -> str | None:
        """A name that does not resolve yet is let through, since every request checks it again."""
        try:
            await asyncio.wait_for(self.addresses(URL(url)), 3)
        except ForbiddenAddressError as refusal:
            return str(refusal)
        except OSError:
            pass
        return None

    async def request(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None = None
    ) -> tuple[SendResult, bytes]:
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                reply, content = await self._send(method, URL(url), headers, body)
        except ForbiddenAddressError as refusal:
            return SendResult("failed", str(refusal)), b""
        except aiohttp.ClientConnectorCertificateError as error:
            return SendResult("failed", f"Its certificate is not trusted: {error.certificate_error}"), b""
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError, socket.gaierror) as error:
            is_stalled = isinstance(error, TimeoutError)
            return SendResult("deferred", f"It could not be reached: {error}", is_stalled=is_stalled), b""
        except TimeoutError:
            return SendResult("unknown", f"There was no reply within {TIMEOUT_SECONDS} s."), b""
        except (aiohttp.ClientError, OSError) as error:
            return SendResult("unknown", f"The connection broke before the reply: {error}"), b""
        result = _result_of(reply)
        return result, content if result.outcome == "delivered" else b""

    async def _send(
        self, method: str, url: URL, headers: Mapping[str, str], body: bytes | None
    ) -> tuple[aiohttp.ClientResponse, bytes]:
        """Connect to the very addresses that were checked, so that a second lookup cannot give another."""
        addresses = await self.addresses(url)
        sent = {"Host": url.host_port_subcomponent or "", "User-Agent": "peakcall", **headers}
        timeout = aiohttp.ClientTimeout(sock_connect=_CONNECT_SECONDS / min(len(addresses), 3))
        async with aiohttp.ClientSession(headers=sent, timeout=timeout, auto_decompress=False) as session:
            while True:
                try:
                    async with session.request(
                        method,
                        url.with_host(addresses.pop(0)),
                        data=body,
                        allow_redirects=False,
                        skip_auto_headers=["Accept-Encoding"],
                        ssl=_tls(),
                        server_hostname=url.raw_host if url.scheme == "https" else None,
                    ) as reply:
                        return reply, await reply.content.read(_MAX_REPLY_BYTES) if method == "GET" else b""
                except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError):
                    if not addresses:
                        raise
