"""Apache Kafka, PostgreSQL, a mail relay, and two replicas of each service. Whatever dies is started again."""

import json
import os
import secrets
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

from peakcall_cli.stack import SERVICES
from peakcall_cli.stack.data_dir import DataDir
from peakcall_cli.stack.launch import plain_environment
from peakcall_cli.stack.ports import LOOPBACK, bind_ports, port_of, reserve_ports
from peakcall_cli.stack.postgres import embedded_postgres
from peakcall_cli.stack.supervisor import Child, Supervisor
from tests.faults.newcomers import OPERATOR
from tests.support.running.relay import Relay

ROOT = Path(__file__).parents[2]


def _kafka(folder):
    jars, config, (port, controller) = folder / "jars", folder / "server.properties", reserve_ports(2)
    fetch = ["mvn", "--quiet", "--batch-mode", "--file", ROOT / ".ci/kafka/pom.xml", "dependency:copy-dependencies"]
    subprocess.run([*fetch, f"-DoutputDirectory={jars}"], check=True)
    properties = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "listeners": f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{LOOPBACK}:{controller}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@{LOOPBACK}:{controller}",
        "log.dirs": folder / "kafka",
        "auto.create.topics.enable": "false",
        "group.initial.rebalance.delay.ms": 0,
        "offsets.topic.num.partitions": 3,
        "offsets.topic.replication.factor": 1,
    }
    config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
    java = ["java", "-Xmx1g", "-XX:TieredStopAtLevel=1", "-cp", f"{jars}/*"]
    storage = [
        "kafka.tools.StorageTool",
        "format",
        f"--cluster-id=A{secrets.token_urlsafe(16)[1:21]}A",
        "--config",
        config,
    ]
    subprocess.run([*java, *storage], check=True, capture_output=True)
    command = [*java, "kafka.Kafka", str(config)]
    return Child("kafka", partial(list, command), dict(os.environ), stop_signal=signal.SIGKILL), f"{LOOPBACK}:{port}"


class Cluster:
    def __init__(self, folder, clock_offset, broken=None):
        self.supervisor, self.token = Supervisor(DataDir(folder)), f"pc_{secrets.token_urlsafe(32)}"
        self.kafka, self.bootstrap = _kafka(folder)
        self.postgres, database_url = embedded_postgres(
            folder / "postgres", *reserve_ports(1), secrets.token_urlsafe(32)
        )
        self.relay = Relay()
        # Two processes that accept on one socket stand in for a load balancer.
        self._listeners = {name: bind_ports(LOOPBACK, 0, 1)[0] for name in (*SERVICES, "console")}
        urls = {name: f"http://{LOOPBACK}:{port_of(listener)}" for name, listener in self._listeners.items()}
        self.url, self.vtn_url = urls.pop("console"), f"{urls['vtn']}/OpenADR2/Simple/2.0b"
        settings = {
            "DATABASE_URL": database_url,
            "KAFKA_BOOTSTRAP": self.bootstrap,
            "KAFKA_PARTITIONS": "2",
            "SECRET": secrets.token_urlsafe(32),
            "ADMIN_TOKEN": self.token,
            "SANDBOX": "true",
            "SANDBOX_SMTP_PORT": self.relay.port,
            "OPERATOR_EMAILS": OPERATOR,
            "CLOCK_OFFSET_SECONDS": str(clock_offset.total_seconds()),
            "PUBLIC_URL": self.url,
            "SERVICE_URLS": json.dumps(urls),
        }
        environment = plain_environment(**settings)
        program = [str(Path(__file__).with_name("sabotage.py")), broken] if broken else ["-m", "peakcall_cli"]
        self.replicas = [
            Child(
                f"{name}-{n}",
                partial(list, [sys.executable, *program, "serve", name, "--fd", str(listener.fileno())]),
                environment,
                {"pass_fds": [listener.fileno()]},
                stop_signal=signal.SIGKILL,
            )
            for name, listener in self._listeners.items()
            for n in (1, 2)
        ]
        self.supervisor.children = [self.postgres, self.kafka, *self.replicas]

    def stop(self):
        self.supervisor.stop(self.replicas)
        self.supervisor.stop([self.kafka, self.postgres])
