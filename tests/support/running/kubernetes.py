"""The Kubernetes objects that deploy/kubernetes gives, as kustomize renders them."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

import yaml

KUBERNETES = Path(__file__).parents[3] / "deploy" / "kubernetes"


@cache
def rendered():
    if shutil.which("kustomize"):
        command = ["kustomize", "build"]
    else:
        assert shutil.which("kubectl"), "Neither kustomize nor kubectl is on PATH. docs/deployment.md has the versions."
        command = ["kubectl", "kustomize"]
    done = subprocess.run([*command, KUBERNETES], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def resources(kind=None):
    """All objects as a list, or those of one kind by name."""
    objects = list(yaml.load_all(rendered(), yaml.CSafeLoader))
    if kind is None:
        return objects
    return {resource["metadata"]["name"]: resource for resource in objects if resource["kind"] == kind}
