"""The services, from the commands and settings in docker-compose.yml, with its hosts and ports moved to loopback."""

import re
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
import yaml
from aiosmtpd.controller import Controller

from peakcall_cli.client import Client, wait_until
from peakcall_cli.stack.launch import plain_environment
from peakcall_cli.stack.ports import LOOPBACK, reserve_ports
from peakcall_cli.stack.supervisor import Child
from tests.support.running.kubernetes import resources
from tests.support.running.servers import broker, empty_database, running
from tests.support.scenes.world import TERM

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
OURS = {name: each for name, each in COMPOSE.items() if each["image"].startswith("peakcall:")}


def variables_in(text):
    return dict(line.split("=", 1) for line in text.splitlines() if not line.startswith("#"))


def settings_of(service, secrets):
    """As Compose works them out: the required files, and over them `environment`, with its variables filled in."""
    settings = {}
    for file in service.get("env_file", []):
        if file.get("required", True):
            settings |= variables_in((ROOT / file["path"]).read_text())
    for name, value in service["environment"].items():
        settings[name] = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: secrets[found[1]], value)
    return settings


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@dataclass
class System:
    addresses: dict[str, str]
    """From an address in the compose file to its stand-in."""
    ports: dict[str, int]
    admin_token: str
    mailbox: Mailbox

    def url(self, name):
        return f"http://{LOOPBACK}:{self.ports[name]}"

    def moved(self, text):
        return re.sub(r"[\w.]+:\d+", lambda found: self.addresses.get(found[0], found[0]), text)

    def process(self, name, settings):
        command = list(OURS[name]["command"])
        command[command.index("--host") + 1] = LOOPBACK
        command[command.index("--port") + 1] = str(self.ports[name])
        settings = {key: self.moved(value) for key, value in settings.items()}
        if "PEAKCALL_SMTP_HOST" in settings:
            mail = self.addresses[f"{settings['PEAKCALL_SMTP_HOST']}:{settings['PEAKCALL_SMTP_PORT']}"]
            settings["PEAKCALL_SMTP_HOST"], settings["PEAKCALL_SMTP_PORT"] = mail.split(":")
        entry_point = Path(sys.executable).with_name("peakcall")
        return Child(name, partial(list, [entry_point, *command]), plain_environment() | settings)


def addresses_of(ports):
    addresses = {}
    for name, service in OURS.items():
        own = service["command"][service["command"].index("--port") + 1]
        published = [each.removesuffix(f":{own}") for each in service.get("ports", [])]
        addresses |= dict.fromkeys([f"{name}:{own}", *published], f"{LOOPBACK}:{ports[name]}")
    return addresses


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compose")
    secrets = variables_in(subprocess.check_output([sys.executable, ROOT / "deploy" / "new_secrets.py"], text=True))
    postgres, kafka = (settings_of(COMPOSE[name], secrets) for name in ("postgres", "kafka"))
    with ExitStack() as cleanup:
        database = cleanup.enter_context(empty_database(folder, postgres["POSTGRES_DB"], postgres["POSTGRES_PASSWORD"]))
        bootstrap, site_settings = cleanup.enter_context(broker(folder))
        ports = dict(zip([*OURS, "mail"], reserve_ports(len(OURS) + 1), strict=True))
        catcher = Controller(mailbox := Mailbox(), LOOPBACK, ports["mail"], server_hostname="mail")
        catcher.start()
        cleanup.callback(catcher.stop)
        addresses = addresses_of(ports) | {
            "postgres:5432": f"{LOOPBACK}:{urlsplit(database).port}",
            kafka["KAFKA_ADVERTISED_LISTENERS"].removeprefix("PLAINTEXT://"): bootstrap,
            "mail:1025": f"{LOOPBACK}:{ports['mail']}",
        }
        system = System(addresses, ports, secrets["PEAKCALL_ADMIN_TOKEN"], mailbox)
        children = [system.process(name, site_settings | settings_of(each, secrets)) for name, each in OURS.items()]
        cleanup.enter_context(running(folder, *children))
        web = cleanup.enter_context(httpx.Client(trust_env=False))

        def is_ready():
            for each in children:
                assert each.process.poll() is None, (folder / "logs" / f"{each.name}.log").read_text()
            with suppress(httpx.TransportError):
                return web.get(f"{system.url('console')}/readyz").is_success

        wait_until("the services", is_ready, 180)
        yield system


def test_an_event_is_called_mailed_and_answered_by_its_link(system):
    now = datetime.now(UTC)
    with Client(system.url("console"), system.admin_token) as api, httpx.Client(trust_env=False) as browser:
        contact = {"name": "Desk", "role": "primary", "email": "desk@example.com"}
        api.post("/participants", {"id": "acme", "name": "Acme", "contacts": [contact]})
        api.post("/sites", {"id": "plant", "participant": "acme", "name": "Plant"})
        terms = {
            "period": {"start": f"{now.year + 1}-05-01", "end": f"{now.year + 1}-09-30"},
            "committed_kw": 50,
            "rate": 100,
            "sites": [{"id": "plant"}],
            "paperwork": ["aggregator_approval", "program_agreement"],
        }
        api.post("/enrollments", {"id": "summer", "participant": "acme", "program": TERM, **terms})
        # A live system's clock is the real one, and only this kind of event can be called on any day.
        event = {"kind": "communication_test", "start": now, "end": now + timedelta(minutes=5)}
        api.post("/events", {"id": "ping", "program": TERM, "enrollments": ["summer"], **event})

        [mail] = wait_until("the e-mail", lambda: system.mailbox)
        assert (mail["To"], mail["Subject"]) == (
            "Desk <desk@example.com>",
            "Please answer: Term-DLM communication test",
        )
        [link] = re.findall(rf"{re.escape(api.url)}/answer/\S+", mail.get_content())
        browser.post(link, data={"answer": "accepted", "revision": 1}).raise_for_status()
        assert [each["state"] for each in api.items("/events/ping/acknowledgements")] == ["accepted"]


def test_the_admin_token_gives_the_link_that_makes_the_first_admin(system):
    with Client(system.url("console"), system.admin_token) as api:
        assert api.post("/first-admin-links")["url"].startswith(f"{api.url}/welcome")


def test_the_second_published_port_is_the_vtn(system):
    reply = httpx.get(system.moved("http://127.0.0.1:8401/openadr3/3.1.0/auth/server"), trust_env=False)
    assert reply.json()["tokenURL"].endswith("/openadr3/3.1.0/auth/token")


@pytest.mark.parametrize("name", OURS)
def test_the_health_check_and_the_kubernetes_probes_pass(system, name):
    _, _, *arguments = OURS[name]["healthcheck"]["test"]
    arguments = [system.moved(each.replace("localhost", name)) for each in arguments]
    assert subprocess.run([sys.executable, *arguments]).returncode == 0

    [container] = resources("Deployment")[name]["spec"]["template"]["spec"]["containers"]
    with httpx.Client(base_url=system.url(name), trust_env=False) as kubelet:
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert kubelet.get(container[probe]["httpGet"]["path"]).status_code == 200
