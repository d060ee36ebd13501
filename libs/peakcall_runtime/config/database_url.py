"""Reads a PostgreSQL URL as libpq does. Each parameter takes effect, or the refusal names it.

asyncpg knows only some of libpq's parameters, and sends the others to the server as if they were its settings.
"""

import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import unquote, unquote_plus, urlencode

from peakcall_core.findings import InputError

_CONNECT_SECONDS = 10
_URL = re.compile(
    r"postgres(ql)?(\+asyncpg)?://((?P<user>[^:@/?]*)(:(?P<password>[^/]*))?@)?"
    r"(?P<servers>[^/?@]*)(/(?P<dbname>[^?]*))?(\?(?P<query>.*))?"
)
_SERVER = re.compile(r"(\[(?P<address>[^\]]+)\]|(?P<name>[^:]*))(:(?P<port>\d*))?")
_FROM_ENVIRONMENT = {
    "sslmode": "PGSSLMODE",
    "sslrootcert": "PGSSLROOTCERT",
    "channel_binding": "PGCHANNELBINDING",
    "require_auth": "PGREQUIREAUTH",
    "gssencmode": "PGGSSENCMODE",
}
"""As in libpq, these variables stand in for parameters that the URL lacks, so that no demand for safety is missed."""
_TLS_MODES = ("require", "verify-ca", "verify-full")
_TLS_VERSIONS = ("TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3")
_CHOICES = {
    "sslmode": ("disable", "allow", "prefer", *_TLS_MODES),
    "sslnegotiation": ("postgres", "direct"),
    "ssl_min_protocol_version": _TLS_VERSIONS,
    "ssl_max_protocol_version": _TLS_VERSIONS,
    "target_session_attrs": ("any", "primary", "read-write"),
    "load_balance_hosts": ("disable", "random"),
}
_MET_BY_DOING_NOTHING = {
    "channel_binding": ("disable", "prefer"),
    "client_encoding": ("UTF8", "utf8", "UTF-8", "utf-8", "auto"),
    "gssdelegation": ("0",),
    "gssencmode": ("disable", "prefer"),
    "max_protocol_version": ("3.0", "3.2", "latest"),
    "min_protocol_version": ("3.0",),
    "replication": ("0", "false", "off", "no"),
    "sslcertmode": ("allow",),
    "sslcompression": ("0", "1"),
    "sslsni": ("1",),
    **dict.fromkeys(("require_auth", "requirepeer", "sslcrldir", "sslkeylogfile"), ()),
    **dict.fromkeys(("oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope"), ()),
    **dict.fromkeys(("scram_client_key", "scram_server_key"), ()),
}
"""asyncpg lacks these parameters. Each is listed with the values that ask for no more than asyncpg does anyway."""
_SOCKET_OPTIONS = {
    "keepalives": "SO_KEEPALIVE",
    "keepalives_idle": "TCP_KEEPIDLE",
    "keepalives_interval": "TCP_KEEPINTVL",
    "keepalives_count": "TCP_KEEPCNT",
    "tcp_user_timeout": "TCP_USER_TIMEOUT",
}


@dataclass(frozen=True, repr=False)
class DatabaseAddress:
    dsns: list[str]
    """A URL for each server, with only what asyncpg reads itself or should pass on to the server."""
    in_random_order: bool
    connect_seconds: int | None
    """The time that each server is given. None is no limit."""
    tls: ssl.SSLContext | None
    """None leaves TLS to asyncpg."""
    socket_options: dict[str, int]
    application_name: str | None


def read_database_url(url: str) -> DatabaseAddress:
    given = _parameters_in(url)
    given = {name: os.environ[each] for name, each in _FROM_ENVIRONMENT.items() if os.environ.get(each)} | given
    _refuse_what_cannot_be_met(given)
    tls = _tls_context(given)
    seconds = _take_number(given, "connect_timeout") if "connect_timeout" in given else _CONNECT_SECONDS
    options = {option: _take_number(given, name) for name, option in _SOCKET_OPTIONS.items() if name in given}
    in_random_order = given.pop("load_balance_hosts", None) == "random"
    application_name = given.pop("application_name", None)
    for name in (*_MET_BY_DOING_NOTHING, "fallback_application_name"):
        given.pop(name, None)
    servers = _take_servers(given)
    return DatabaseAddress(
        dsns=[f"postgresql://?{urlencode(given | server)}" for server in servers],
        in_random_order=in_random_order,
        connect_seconds=seconds if seconds > 0 else None,
        tls=tls,
        # To libpq, a time or a count of 0 asks for the default.
        socket_options={name: value for name, value in options.items() if value > 0 or name == "SO_KEEPALIVE"},
        application_name=application_name,
    )


def url_refusal(cause: str) -> InputError:
    """No cause may quote the URL, which holds a password."""
    return InputError(f"PEAKCALL_DATABASE_URL: {cause}")


def _parameters_in(url: str) -> dict[str, str]:
    """The URL's parts under libpq's names for them. The query overrules the other parts."""
    parts = _URL.fullmatch(url)
    servers = [_SERVER.fullmatch(each) for each in parts["servers"].split(",")] if parts else []
    if parts is None or not all(servers):
        raise url_refusal("write it as postgresql://user:password@host:port/database, with a password percent-encoded.")
    given = {name: unquote(parts[name] or "") for name in ("user", "password", "dbname")}
    given["host"] = ",".join(unquote(each["address"] or each["name"]) for each in servers if each)
    given["port"] = ",".join(each["port"] or "" for each in servers if each)
    for pair in filter(None, (parts["query"] or "").split("&")):
        name, equals, value = pair.partition("=")
        if not equals:
            raise url_refusal("each parameter after the ? must be written as name=value.")
        # A plus is itself to libpq, as in a password. Between options it can only stand for a space.
        given[unquote(name)] = unquote_plus(value) if name == "options" else unquote(value)
    for older_name, yes, no in (("ssl", "true", ""), ("requiressl", "1", "0")):
        if (value := given.pop(older_name, no)) not in (yes, no):
            raise url_refusal(f"{older_name} can only be {yes}. Use sslmode instead.")
        if value == yes:
            given.setdefault("sslmode", "require")
    return {name: value for name, value in given.items() if value}


def _refuse_what_cannot_be_met(given: dict[str, str]) -> None:
    if given.get("channel_binding") == "require":
        raise url_refusal(
            "channel_binding=require cannot be met, since peakcall's driver has no channel binding. To be as sure of "
            "the server, replace it with sslmode=verify-full and sslrootcert=system, or the host's own authority."
        )
    for name, values in (_CHOICES | _MET_BY_DOING_NOTHING).items():
        if name in given and not values:
            raise url_refusal(f"{name} cannot be met, since peakcall's driver lacks it. Leave it out.")
        if name in given and given[name] not in values:
            raise url_refusal(f"peakcall can work only with {name} set to one of: {', '.join(values)}.")


def _take_number(given: dict[str, str], name: str) -> int:
    if not re.fullmatch(r"-?\d{1,9}", value := given.pop(name)):
        raise url_refusal(f"{name} must be a whole number.")
    return int(value)


def _take_servers(given: dict[str, str]) -> list[dict[str, str]]:
    """asyncpg has one time limit for all servers, so that a silent one would keep it from trying the next."""
    if "hostaddr" in given and "host" in given:
        raise url_refusal("hostaddr cannot be given beside a host's name. Give one of them.")
    hosts = (given.pop("hostaddr", "") or given.pop("host", "")).split(",")
    ports = given.pop("port", "").split(",")
    if len(ports) == 1:
        ports *= len(hosts)
    if len(ports) != len(hosts) or not all(re.fullmatch(r"\d{0,5}", port) and int(port or 1) < 65536 for port in ports):
        raise url_refusal("port must be one port's number, or one for each host.")
    servers = []
    for host, port in zip(hosts, ports, strict=True):
        is_ipv6 = ":" in host and not host.startswith(("/", "["))
        server = {"host": f"[{host}]" if is_ipv6 else host, "port": port}
        servers.append({name: value for name, value in server.items() if value})
    return servers


def _tls_context(given: dict[str, str]) -> ssl.SSLContext | None:
    """Makes the context for `sslrootcert=system`, which asyncpg takes for a file's name.

    Other files are read here too, since asyncpg's error for a bad one would pass for an outage.
    """
    trusts_system = given.get("sslrootcert") == "system"
    mode = given.get("sslmode", "verify-full" if trusts_system else "prefer")
    if trusts_system and mode != "verify-full":
        raise url_refusal("sslrootcert=system needs sslmode=verify-full, since anyone can get a public certificate.")
    if mode not in _TLS_MODES:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.set_alpn_protocols(["postgresql"])
    if trusts_system:
        context.load_default_certs()
    elif "sslrootcert" in given:
        with _reading("sslrootcert"):
            context.load_verify_locations(given["sslrootcert"])
    elif mode != "require" and "service" not in given and not _has_default_authority():
        raise url_refusal(f"sslmode={mode} needs sslrootcert: the file of the host's authority, or `system`.")
    if "sslcrl" in given:
        with _reading("sslcrl"):
            context.load_verify_locations(given["sslcrl"])
        context.verify_flags |= ssl.VERIFY_CRL_CHECK_CHAIN
    if "sslcert" in given and (trusts_system or "sslkey" in given):
        with _reading("sslcert, sslkey and any sslpassword"):
            context.load_cert_chain(given["sslcert"], given.get("sslkey"), given.get("sslpassword", ""))
    if lowest := given.get("ssl_min_protocol_version"):
        context.minimum_version = ssl.TLSVersion[lowest.replace(".", "_")]
    if highest := given.get("ssl_max_protocol_version"):
        context.maximum_version = ssl.TLSVersion[highest.replace(".", "_")]
    return context if trusts_system else None


@contextmanager
def _reading(names: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is not the PEM that is needed" if isinstance(error, ssl.SSLError) else error.strerror
        raise url_refusal(f"{names} cannot be used: {cause}.") from None


def _has_default_authority() -> bool:
    # Unlike pathlib, this bears an account that has no home.
    return os.path.exists(os.path.expanduser("~/.postgresql/root.crt"))
