"""The database server, which all services share."""

import sqlalchemy as sa

from peakcall_runtime.check_results import CheckResult, problem, skipped, warning
from peakcall_runtime.checks.disks import judge_disk
from peakcall_runtime.disks.room import GIB
from peakcall_runtime.service import Runtime

_MOST_CONNECTIONS_SHARE = 0.9

_SETTINGS = sa.table("pg_settings", sa.column("name", sa.Text), sa.column("setting", sa.Text), schema="pg_catalog")
_DATABASES = sa.table("pg_stat_database", sa.column("numbackends", sa.Integer), schema="pg_catalog")


async def _server_settings(runtime: Runtime, *names: str) -> dict[str, str]:
    """A setting that the database's user may not read is left out."""
    async with runtime.background() as tx:
        return dict(await tx.rows(sa.select(_SETTINGS.c.name, _SETTINGS.c.setting).where(_SETTINGS.c.name.in_(names))))


async def check_database(runtime: Runtime) -> list[CheckResult]:
    settings = await _server_settings(runtime, "max_connections", "fsync", "transaction_read_only")
    async with runtime.background() as tx:
        connections = await tx.one(sa.select(sa.func.sum(_DATABASES.c.numbackends)))
    results = []
    if settings["transaction_read_only"] == "on":
        fix = "Point PEAKCALL_DATABASE_URL at the primary server, or turn default_transaction_read_only off."
        results.append(problem("database", "The database is read-only, so no event can be called.", fix))
    if settings["fsync"] == "off":
        message = "PostgreSQL runs with fsync off, so a loss of power can corrupt the database."
        results.append(problem("database", message, "Set fsync = on in postgresql.conf."))
    if connections >= _MOST_CONNECTIONS_SHARE * int(settings["max_connections"]):
        message = f"{connections} of PostgreSQL's {settings['max_connections']} connections are in use."
        results.append(warning("database", message, "Raise max_connections, or run fewer replicas."))
    return results


async def check_database_disk(runtime: Runtime) -> list[CheckResult]:
    await runtime.disks.refresh(runtime.engine)
    for disk in runtime.disks.disks():
        if disk.name == "database" and disk.room:
            return [judge_disk(disk)]
    async with runtime.background() as tx:
        size_bytes = await tx.one(sa.select(sa.func.pg_database_size(sa.func.current_database())))
    message = f"The database holds {size_bytes / GIB:,.1f} GiB, on a disk that peakcall cannot see. Watch it there."
    return [skipped("disk", message)]
