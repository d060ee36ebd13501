"""One large CSV file, from its upload until settlement can read it, beside PostgreSQL's own COPY of that file.

COPY runs in the system's own server, reading the file from disk, into a table with a row for each reading and a
primary key. Meanwhile events are called, to time their way to the VTN. Usage: [MILLIONS [ROUNDS [DAYS]]]
"""

import asyncio
import math
import statistics
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from datetime import timedelta
from pathlib import Path

import aiohttp
import asyncpg

from benchmarks.support.portfolio import FIRST_DAY, PERIOD, at, load_tables, site_ids
from benchmarks.support.systems import Figures, database_url, new_system, peak_memory
from peakcall_cli.client import Client
from peakcall_cli.stack.launch import LaunchedStack

TODAY = FIRST_DAY + timedelta(100)
PROGRAM = "piclo-flex-ct"
_COUNT_DAYS = 'SELECT sum(("end" - 1) / 86400 - start / 86400 + 1) FROM ingest.contributions'
_TABLE_BYTES = """
    SELECT coalesce(sum(pg_total_relation_size(relid)), pg_total_relation_size($1::text::regclass))::bigint
    FROM pg_partition_tree($1::text::regclass)
"""


def write_file(path: Path, sites: int, days: int) -> int:
    readings = 0
    with path.open("wb") as file:
        for table in load_tables(sites, [TODAY - timedelta(days - n) for n in range(days)], 40_000 // days):
            table.write_csv(file, include_header=not readings)
            readings += table.height
    return readings


async def copy_seconds(connection: asyncpg.Connection, path: Path) -> float:
    await connection.execute("CREATE TABLE peer (site text, start timestamptz, kwh float8, PRIMARY KEY (site, start))")
    await connection.execute("CHECKPOINT")
    began = time.perf_counter()
    await connection.execute(f"COPY peer FROM '{path}' (FORMAT csv, HEADER)")
    return time.perf_counter() - began


async def upload(stack: LaunchedStack, connection: asyncpg.Connection, path: Path) -> tuple[float, float, float]:
    """Gives the seconds until the file is stored, until it is accepted, and until settlement has all its days."""

    async def pieces() -> AsyncIterator[bytes]:
        yield b'--edge\r\nContent-Disposition: form-data; name="file"; filename="load.csv"\r\n\r\n'
        with path.open("rb") as file:
            while piece := file.read(1 << 20):
                yield piece
        yield b"\r\n--edge--\r\n"

    url, began = f"{stack.url}/api/v1/meter-data", time.perf_counter()
    async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {stack.token}"}) as http:
        async with http.post(
            url, data=pieces(), headers={"Content-Type": "multipart/form-data; boundary=edge"}
        ) as reply:
            state, stored = await reply.json(), time.perf_counter()
        while state["status"] == "processing":
            await asyncio.sleep(0.1)
            async with http.get(f"{url}/{state['id']}") as reply:
                state = await reply.json()
    assert state["status"] == "accepted", state["errors"]
    accepted, days = time.perf_counter(), await connection.fetchval(_COUNT_DAYS)
    while await connection.fetchval("SELECT count(*) FROM settlement.meter_days") < days:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    return stored - began, accepted - began, time.perf_counter() - began


async def dispatch(api: Client, url: str, delays: list[float]) -> None:
    """Calls an event twice a second, and adds to `delays` the seconds until the VTN has it."""
    connection = await asyncpg.connect(url)
    try:
        while True:
            start = at(TODAY + timedelta(2), 0) + timedelta(hours=len(delays))
            event = {"id": f"e{len(delays)}", "program": PROGRAM, "start": start, "end": start + timedelta(hours=1)}
            began = time.perf_counter()
            await asyncio.to_thread(api.post, "/events", event)
            while not await connection.fetch("SELECT FROM vtn.recipients WHERE event_id = $1", event["id"]):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            delays.append(time.perf_counter() - began)
            await asyncio.sleep(0.5)
    finally:
        await connection.close()


async def _measure_round(stack: LaunchedStack, api: Client, path: Path, sites: int, has_peer: bool) -> dict[str, float]:
    url = database_url(stack)
    connection, result = await asyncpg.connect(url), {}
    # Registering sites is not what is measured.
    known = [(site, 1, "p", False) for site in site_ids(0, sites)]
    await connection.copy_records_to_table("sites", schema_name="ingest", records=known)
    if has_peer:
        result["copy"] = await copy_seconds(connection, path)
        result["peer_bytes"] = await connection.fetchval("SELECT pg_total_relation_size('peer')")
        await connection.execute("DROP TABLE peer")
    await connection.execute("CHECKPOINT")
    delays: list[float] = []
    calling = asyncio.create_task(dispatch(api, url, delays))
    result |= zip(("stored", "accepted", "readable"), await upload(stack, connection, path), strict=True)
    calling.cancel()
    await asyncio.wait([calling])
    assert calling.cancelled(), calling.exception()
    for table in ("ingest.contributions", "settlement.meter_days", "ingest.originals"):
        result[table] = await connection.fetchval(_TABLE_BYTES, table)
    await connection.close()
    [memory] = peak_memory(stack, "ingest").values()
    return result | {"dispatch": max(delays), "memory": memory}


def one_round(path: Path, sites: int, *, has_peer: bool = True) -> dict[str, float]:
    with new_system(at(TODAY, 1)) as stack, stack.client() as api:
        api.post("/participants", {"id": "p", "name": "P", "contacts": []})
        api.post("/sites", {"id": "called", "participant": "p", "name": "Called"})
        terms = {"program": PROGRAM, "period": PERIOD, "committed_kw": 100, "rate": 10, "sites": [{"id": "called"}]}
        api.post("/enrollments", {"participant": "p", **terms})
        return asyncio.run(_measure_round(stack, api, path, sites, has_peer))


def measure(readings: int, days: int = 75) -> Figures:
    """Measures peakcall alone."""
    with tempfile.TemporaryDirectory() as folder:
        path, sites = Path(folder) / "load.csv", readings // (days * 96)
        write_file(path, sites, days)
        result = one_round(path, sites, has_peer=False)
    return {
        "stored, s": result["stored"],
        "readable in settlement, s": result["readable"],
        "the slowest dispatch meanwhile, s": result["dispatch"],
        "peak memory of ingest, MB": result["memory"],
    }


def main(millions: int = 10, rounds: int = 3, days: int = 75) -> None:
    sites = math.ceil(millions * 1_000_500 / (days * 96))
    with tempfile.TemporaryDirectory() as folder:
        # Under root, PostgreSQL has an account of its own.
        Path(folder).chmod(0o711)
        path = Path(folder) / "load.csv"
        readings = write_file(path, sites, days)
        print(f"{readings:,} readings of {sites:,} sites, in {path.stat().st_size / 1e6:,.0f} MB")
        results = [one_round(path, sites) for _ in range(rounds)]
    medians = {name: statistics.median(result[name] for result in results) for name in results[0]}
    highest = {name: max(result[name] for result in results) for name in results[0]}
    print(f"COPY: {medians['copy']:.1f} s, {medians['peer_bytes'] / readings:.1f} bytes a reading")
    print(
        "peakcall: " + ", ".join(f"{name} after {medians[name]:.1f} s" for name in ("stored", "accepted", "readable"))
    )
    print(f"COPY takes {medians['copy'] / medians['readable']:.2f} times as long (the median of {rounds} rounds)")
    print(
        "Bytes a reading: "
        + ", ".join(f"{name} {size / readings:.1f}" for name, size in medians.items() if "." in name)
    )
    print(f"Slowest dispatch meanwhile: {highest['dispatch']:.2f} s. Ingest's peak memory: {highest['memory']:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
