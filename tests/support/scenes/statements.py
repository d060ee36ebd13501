"""Short ways to get a statement from a running system, and to read its files."""

import io

import pypdf

from tests.support.inputs.load import csv
from tests.support.scenes.world import AUTO, TERM


def settled(world, program=AUTO, shed_kw=95, **terms):
    """An enrollment whose season is over, and the path of its statement."""
    acme = world.enroll("a", program, **terms)
    event = world.call(program=program)
    if program == TERM:
        world.api.post(f"/events/{event}/confirm")
    world.api.upload("load.csv", csv(world.readings(acme.site, shed_kw)))
    world.api.advance_to(world.at("12:00", day=80))
    return acme, f"/statements/{world.statement(acme.enrollment)['id']}"


def download(api, path, **query):
    return api.http.get(path, params=query).raise_for_status().content


def pdf_text(content):
    return "\n".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)


def correct(world, site):
    """Add 20 kWh of relief."""
    world.api.upload("fix.csv", csv([f"{site},{world.at('15:00').isoformat()},81.25"]))


def finalize(world, path):
    world.api.post(f"{path}/issue", {})
    return world.api.post(f"{path}/finalize")
