import csv as csv_module
import io

import openpyxl
import pytest

from tests.support.scenes.statements import download, pdf_text, settled

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_exports_hold_the_figures_and_keep_text_as_text(world):
    acme, path = settled(world)
    world.api.post(f"{path}/adjustments", {"amount": "-1", "reason": "=1+1 <b>"})
    text = pdf_text(download(world.api, f"{path}/export", format="pdf"))
    assert all(expected in text for expected in ("$9,689.00", "=1+1 <b>", "baseline", "Money missed"))
    book = openpyxl.load_workbook(io.BytesIO(download(world.api, f"{path}/export", format="xlsx")))
    amount, reason = book["Lines"]["E4"], book["Lines"]["F4"]
    assert (amount.value, reason.value, reason.data_type) == (-1, "=1+1 <b>", "s")
    assert [cell.value for cell in book["Hours"][2]][2:] == [acme.site, world.at("14:00").isoformat(), 500, 405]
    rows = list(csv_module.reader(download(world.api, f"{path}/export", format="csv").decode("utf-8-sig").splitlines()))
    assert rows[3][3:] == ["adjustment", "-1.00", "'=1+1 <b>"]
