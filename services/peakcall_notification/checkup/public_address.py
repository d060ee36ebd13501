"""Opens the public URL as a participant's browser would. No token is sent, since anyone may be at that address."""

import asyncio
import ssl

import httpx
from cryptography import x509
from yarl import URL

from peakcall_runtime.check_results import CheckResult, ok, problem, warning
from peakcall_runtime.checks.certificates import judge_certificate
from peakcall_runtime.checks.public_url import SET_PUBLIC_URL, parse_public_url, why_links_fail
from peakcall_runtime.checks.system_id import SYSTEM_ID_PATH, system_id
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.observability.logs import log
from peakcall_runtime.service import Runtime

_TIMEOUT_SECONDS = 4
_NAME_MISMATCHES = (62, 64)
"""OpenSSL's codes for a certificate that was made for another host name, or another IP address."""


def log_if_links_fail(settings: Settings) -> None:
    if not settings.sandbox and (cause := why_links_fail(settings.public_url)):
        log.warning("nobody else can open a notice's link: set PEAKCALL_PUBLIC_URL", cause=cause)


async def check_public_address(runtime: Runtime) -> list[CheckResult]:
    url = parse_public_url(runtime.settings.public_url)
    if runtime.settings.sandbox or url is None:
        return []
    destination, certificate = await asyncio.gather(
        judge_destination(url, system_id(runtime.settings)), judge_served_certificate(url)
    )
    return [destination, *certificate]


async def judge_destination(url: URL, own_id: str) -> CheckResult:
    """The certificate is judged apart, so that one fault does not hide the other."""
    try:
        async with (
            asyncio.timeout(_TIMEOUT_SECONDS),
            httpx.AsyncClient(verify=False, trust_env=False) as client,
            client.stream("GET", str(url).rstrip("/") + SYSTEM_ID_PATH) as reply,
        ):
            beginning = await anext(reply.aiter_bytes(chunk_size=200), b"")
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
        message = f"{url} does not answer from here: {str(error) or 'it timed out'}."
        fix = f"Some networks cannot reach their own address, so try from outside. If that fails: {SET_PUBLIC_URL}"
        return warning("public_url", message, fix)
    if beginning == own_id.encode():
        return ok("public_url", f"{url} leads back to this system.")
    message = f"{url} does not lead back to this system. Something else answers there, with HTTP {reply.status_code}."
    return problem("public_url", message, f"{SET_PUBLIC_URL} A proxy must pass on every path, without a sign-in.")


async def judge_served_certificate(url: URL) -> list[CheckResult]:
    """Gives nothing for an address that has no TLS or does not answer, which other checks report."""
    if url.scheme != "https":
        return []
    name, distrust = f"The certificate at {url}", None
    try:
        try:
            certificate = await _fetch_certificate(url, await asyncio.to_thread(ssl.create_default_context))
        except ssl.SSLCertVerificationError as error:
            distrust = error
            certificate = await _fetch_certificate(url, httpx.create_ssl_context(verify=False))
    except (OSError, ValueError):
        return []
    dates = judge_certificate(certificate, name, real_time())
    if distrust is None or dates.status == "problem":
        return [dates]
    if distrust.verify_code in _NAME_MISMATCHES:
        return [dates, problem("tls", f"{name} was made for another name.", f"Get a certificate for {url.host}.")]
    message = f"{name} is not trusted here: {distrust.verify_message}."
    fix = "Serve a certificate from a public authority, with its whole chain. Participants' browsers need that."
    return [dates, warning("tls", message, fix)]


async def _fetch_certificate(url: URL, context: ssl.SSLContext) -> x509.Certificate:
    async with asyncio.timeout(_TIMEOUT_SECONDS):
        _, writer = await asyncio.open_connection(url.raw_host, url.port, ssl=context)
    try:
        return x509.load_der_x509_certificate(writer.get_extra_info("ssl_object").getpeercert(binary_form=True))
    finally:
        writer.transport.abort()
