from datetime import UTC, datetime, timedelta

import pytest

from peakcall_registry.checkup.backups import LogArchive, judge_backups
from tests.support.scenes.world import refusal

pytestmark = [pytest.mark.services(), pytest.mark.one_process]

NOW = datetime(2030, 6, 1, tzinfo=UTC)


def ago(hours):
    return None if hours is None else NOW - timedelta(hours=hours)


@pytest.mark.parametrize(
    ("taken", "archived", "failed", "statuses"),
    [
        (None, None, None, ["problem"]),
        (25, None, None, ["ok"]),
        (27, None, None, ["warning"]),
        (9 * 24, None, None, ["problem"]),
        (7 * 24, 0.5, 3, ["ok"]),
        (7 * 24, 2, None, ["warning"]),
        (None, 0.5, None, ["warning"]),
        (1, 0.5, 0.1, ["problem", "ok"]),
        (1, None, 0.1, ["problem", "ok"]),
    ],
)
def test_a_backups_age_is_judged_with_what_postgresql_has_archived(taken, archived, failed, statuses):
    results = judge_backups(ago(taken), LogArchive(True, ago(archived), ago(failed)), NOW)
    assert [result.status for result in results] == statuses


def test_a_recorded_backup_counts_until_it_is_forgotten(stack, monkeypatch):
    registry = stack.runtimes["registry"]
    monkeypatch.setattr(registry, "settings", registry.settings.model_copy(update={"sandbox": False}))
    with stack.client() as api:

        def finding():
            [result] = (each for each in api.get("/checks/registry")["checks"] if each["code"] == "backup")
            return result["status"], result["message"]

        assert finding() == ("problem", "No backup is recorded.")
        api.post("/backups", {"taken_at": datetime.now(UTC) - timedelta(days=3)})
        nightly = api.post("/backups", {"id": "nightly", "location": "vault"})
        assert api.post("/backups", {"id": "nightly", "location": "vault"}) == nightly
        assert finding() == ("ok", "The last backup was taken 0 min ago.")
        api.send("DELETE", "/backups/nightly")
        assert finding() == ("warning", "The last backup was taken 3 days ago.")
        assert refusal(api.post, "/backups", {"taken_at": datetime.now(UTC) + timedelta(hours=1)}).status == 422
        actions = sorted(each["action"] for each in api.items("/audit-log"))
        assert actions == ["forget_backup", "record_backup", "record_backup"]
