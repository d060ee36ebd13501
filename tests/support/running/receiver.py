"""A participant's web server, on loopback."""

import json
import ssl
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from peakcall_cli.client import wait_until


@dataclass
class Received:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def form(self):
        return dict(parse_qsl(self.body.decode()))


def echo(request):
    return 200, request.query.get("echo", "")


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        url, headers = urlsplit(self.path), {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        request = Received(self.command, url.path, dict(parse_qsl(url.query)), headers, body)
        self.server.requests.append(request)
        status, text, *more_headers = self.server.respond(request)
        self.send_response(status)
        for name, value in dict(*more_headers).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(text.encode())))
        if 300 <= status < 400:
            self.send_header("Location", f"{self.server.url}/moved")
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """`respond` gives a request's status and text, and perhaps a dictionary of headers."""

    def __init__(self, respond=echo, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.respond, self.requests = respond, []
        scheme = "https" if certificate else "http"
        self.url = f"{scheme}://127.0.0.1:{self.server_port}"
        if certificate:
            certificate.configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()

    def posts(self, count=1):
        def enough():
            posts = [each for each in self.requests if each.method == "POST"]
            return posts if len(posts) >= count else None

        return wait_until(f"{count} posts", enough)


def held_receiver(world):
    """Returns a receiver that answers nothing until its `release` is set."""
    release = threading.Event()
    receiver = world.enter_context(Receiver(lambda _: (200 if release.wait(60) else 500, "")))
    receiver.release = release
    world.callback(release.set)
    return receiver
