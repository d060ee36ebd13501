"""What all visits share. The console stores nothing: a session is a token, which the services check."""

from urllib.parse import urlsplit

import httpx

from peakcall_console.directory import ServiceDirectory
from peakcall_console.web.cache import AnswerCache
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.disks.watch import DiskWatch


class ConsoleSettings(SiteSettings):
    service_urls: dict[str, str]
    public_url: str = "http://127.0.0.1:8400"
    sandbox: bool = False


class Console:
    def __init__(self, settings: ConsoleSettings, client: httpx.AsyncClient) -> None:
        self.settings = settings
        self.client = client
        self.directory = ServiceDirectory(client, settings.service_urls, disks=DiskWatch(lambda: settings))
        self.cache = AnswerCache()
        self.is_secure = settings.public_url.startswith("https:")

    def cookie_name(self, purpose: str) -> str:
        """The name includes the port, since a browser sends a host's cookies to a sandbox and a live system alike."""
        prefix = "__Host-" if self.is_secure else ""
        return f"{prefix}peakcall-{purpose}-{urlsplit(self.settings.public_url).port or 0}"
