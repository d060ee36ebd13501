"""Bidders, their sites and their files, in a running sandbox."""

from functools import cache

import httpx

from peakcall_cli.client import wait_until
from tests.support.scenes.world import codes, refusal


def bidder(world, name):
    """Makes a participant, and returns its id and a client with its token."""
    participant = world.id(name)
    contacts = [
        {"name": role, "role": role, "email": f"{role}@{participant}.example.com"} for role in ("primary", "alternate")
    ]
    world.api.post("/participants", {"id": participant, "name": name.title(), "contacts": contacts})
    return participant, world.as_participant(participant)


def staff(world, role):
    return world.enter_context(world.stack.client(world.api.post("/tokens", {"name": role, "role": role})["token"]))


def qualify(world, client, program, forms, **more):
    body = {"program": program, "forms": dict.fromkeys(forms, "on file"), **more}
    world.api.post(f"/qualifications/{client.post('/qualifications', body)['id']}/approve")


def admit(world, client, program, site, kw, **more):
    form = {"site": site, "customer": site, "account_number": site, "address": "1 Example Street", "pledged_kw": kw}
    return world.api.post(
        f"/applications/{client.post('/applications', {'program': program, **form, **more})['id']}/approve"
    )


def send_file(client, route, content, **fields):
    return client.send("POST", route, files={"file": ("sent", content)}, data=fields)


def reasons(call, *arguments, **options):
    """Returns the sorted codes of the violations for which the call is refused."""
    return codes(refusal(call, *arguments, **options).problem["violations"])


def await_email(world, participant, subject):
    def caught():
        return next(
            (each for each in world.mail(f"primary@{participant}.example.com") if subject in each["subject"]), None
        )

    return wait_until(f"the e-mail {subject}", caught)


@cache
def _procurement_paths(url):
    paths = httpx.get(f"{url}/openapi.json", trust_env=False, timeout=60).json()["paths"]
    tagged = [path for path, each in paths.items() if "Procurement" in each.get("get", {}).get("tags", ())]
    return [path.removeprefix("/api/v1") for path in tagged if "template" not in path]


def all_readable(world, client, *ids):
    """Returns the text of every reply, or refusal, that the procurement routes give for these ids."""
    asked = {path.replace("{id}", name) for path in _procurement_paths(world.stack.url) for name in ids}
    assert len(asked) > 8
    return "\n".join(client.http.get(path).text for path in sorted(asked))


def disclosures(world, subject):
    """Returns the audit log's actions that showed a secret or a sealed bid of this subject."""
    return [each["action"] for each in world.api.items("/audit-log", q=subject) if each["outcome"] == "disclosed"]


def logged(world):
    """Returns all that the system has logged. An empty log would prove nothing, so it is an error."""
    text = "\n".join(path.read_text(errors="replace") for path in world.stack.folder.rglob("*.log"))
    assert text.strip()
    return text


def amounts(statement):
    return {line["kind"]: line["amount"] for line in statement["lines"]}
