"""The deployment files, against their linters and schemas. The tools are in the `deploy` extra."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from peakcall_cli.stack import SERVICES
from peakcall_console.web.console import ConsoleSettings
from peakcall_runtime.config.settings import Settings
from tests.support.running.kubernetes import KUBERNETES, rendered, resources

ROOT = Path(__file__).parents[2]
KUSTOMIZATION = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
EVERY = sorted([*SERVICES, "console"])


def check(tool, *arguments):
    found = shutil.which(tool, path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    assert found, f"{tool} is missing. Install peakcall[deploy]."
    done = subprocess.run([found, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_dockerfile_passes_hadolint():
    assert check("hadolint", "Dockerfile") == ""


def test_the_build_context_is_what_the_dockerfile_copies():
    copied = {name for line in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.M) for name in line.split()}
    patterns = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert patterns[0] == "*"
    assert {each[1:] for each in patterns if each.startswith("!")} == copied
    assert all((ROOT / name).exists() for name in copied)


def test_the_compose_file_fits_its_schema():
    assert "ok" in check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")


def test_compose_publishes_three_ports_and_only_on_loopback():
    published = {name: each["ports"] for name, each in COMPOSE.items() if "ports" in each}
    assert published == {
        "console": ["127.0.0.1:8400:8400"],
        "vtn": ["127.0.0.1:8401:8400"],
        "mail": ["127.0.0.1:8025:8025"],
    }


def test_compose_has_no_default_for_a_secret():
    settings = [each for service in COMPOSE.values() for each in service.get("environment", {}).items()]
    secret = [value for name, value in settings if re.search("SECRET|TOKEN|PASSWORD|DATABASE_URL|CLUSTER_ID", name)]
    assert secret
    assert all(re.search(r"\$\{\w+:\?", value) for value in secret)


def test_the_images_are_the_versions_that_are_tested():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert {COMPOSE[name]["image"] for name in EVERY} == {f"peakcall:{version}"}
    assert KUSTOMIZATION["images"][0]["newTag"] == version
    kafka = COMPOSE["kafka"]["image"].removeprefix("apache/kafka:")
    assert f"<version>{kafka}</version>" in (ROOT / ".ci" / "kafka" / "pom.xml").read_text()


def files_used_by(folder):
    kustomization = yaml.safe_load((folder / "kustomization.yaml").read_text())
    files = {folder / "kustomization.yaml"}
    for name in (*kustomization["resources"], *kustomization.get("transformers", ())):
        path = (folder / name).resolve()
        files |= files_used_by(path) if path.is_dir() else {path}
    return files


def test_every_manifest_is_applied_and_fits_its_schema(tmp_path):
    assert files_used_by(KUBERNETES.resolve()) == set(KUBERNETES.resolve().rglob("*.yaml"))
    assert "placeholder" not in rendered()
    (tmp_path / "rendered.yaml").write_text(rendered())
    said = check("kubernetes-validate", "--strict", tmp_path / "rendered.yaml")
    assert said.count("INFO") == len(resources()), said


@pytest.mark.parametrize("name", EVERY)
def test_a_service_has_two_unprivileged_replicas_of_the_compose_files_command(name):
    deployment = resources("Deployment")[name]["spec"]
    pod, labels = deployment["template"]["spec"], deployment["template"]["metadata"]["labels"]
    [container] = pod["containers"]
    assert (deployment["replicas"], container["args"]) == (2, COMPOSE[name]["command"])
    assert container["ports"] == [{"name": "http", "containerPort": int(container["args"][-1])}]
    assert resources("Service")[name]["spec"]["selector"].items() <= labels.items()
    assert resources("PodDisruptionBudget")[name]["spec"]["selector"] == deployment["selector"]

    account = pod["securityContext"]
    assert account["runAsNonRoot"]
    assert re.findall(r"^USER (.+)$", DOCKERFILE, re.M) == [f"{account['runAsUser']}:{account['runAsGroup']}"]
    assert container["securityContext"]["allowPrivilegeEscalation"] is False
    # /readyz fails while the broker is down, when a call must still be accepted.
    assert all(container[probe]["httpGet"]["path"] != "/readyz" for probe in ("readinessProbe", "livenessProbe"))


def test_the_settings_exist_and_name_each_service_and_no_secret_is_committed():
    settings = resources("ConfigMap")["peakcall"]["data"]
    known = {f"PEAKCALL_{name.upper()}" for name in Settings.model_fields | ConsoleSettings.model_fields}
    assert settings.keys() <= known
    ports = {name: each["spec"]["ports"][0]["port"] for name, each in resources("Service").items()}
    assert json.loads(settings["PEAKCALL_SERVICE_URLS"]) == {name: f"http://{name}:{ports[name]}" for name in SERVICES}
    assert not resources("Secret")
