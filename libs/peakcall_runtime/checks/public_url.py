"""What can be said of the public URL without asking the network."""

from ipaddress import ip_address

from yarl import URL

from peakcall_runtime.check_results import CheckResult, ok, problem, warning

SET_PUBLIC_URL = "Set PEAKCALL_PUBLIC_URL to the https address at which participants reach this system, and restart."
_USE_TLS = (
    "Put a proxy with TLS before the console, or set PEAKCALL_TLS_CERTIFICATE and PEAKCALL_TLS_KEY. "
    "Then make PEAKCALL_PUBLIC_URL an https address."
)


def is_this_machine(host: str) -> bool:
    """Whether the name or address means, on every machine, that machine itself."""
    name = host.lower().rstrip(".")
    try:
        address = ip_address(name)
    except ValueError:
        return name in ("localhost", "localhost.localdomain") or name.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def parse_public_url(text: str) -> URL | None:
    try:
        url = URL(text.rstrip("/"))
        return url if url.scheme in ("http", "https") and url.host and not (url.query_string or url.fragment) else None
    except ValueError:
        return None


def why_links_fail(public_url: str) -> str | None:
    """Says why nobody else could open a link that starts with this address. Gives None if somebody could."""
    url = parse_public_url(public_url)
    if url is None:
        return f"Links in notices start with {public_url}, which is not a web address."
    if is_this_machine(str(url.host)):
        return f"Links in notices lead to {public_url}, which opens only on this machine."
    return None


def judge_public_url(public_url: str) -> list[CheckResult]:
    cause = why_links_fail(public_url)
    if cause:
        results = [problem("public_url", cause, SET_PUBLIC_URL)]
    else:
        results = [ok("public_url", f"Links in notices start with {public_url}.")]
    if public_url.lower().startswith("http:"):
        message = f"{public_url} is plain HTTP, so passwords, tokens and answer links travel unencrypted."
        results.append((warning if cause else problem)("tls", message, _USE_TLS))
    return results
