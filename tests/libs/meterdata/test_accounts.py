"""Customers whose files give their meters the same label."""

import io
import zipfile

import pytest

from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import read_meter_file
from peakcall_rules.cases.data_files import DataFile, read_files
from tests.support.inputs.meter_files import customer_download

HOURS = [f"2027-07-13T{hour:02}:00-04:00" for hour in range(24)]
BOTH = {"Service 1 (account 1111)": 24, "Service 1 (account 2222)": 48}


def totals(content):
    return {meter.id: meter.import_kwh for meter in read_meter_file(content).meters}


def download(account, kwh, service="Service 1"):
    return customer_download(account, [(hour, kwh) for hour in HOURS], service)


@pytest.mark.parametrize("account", ["1111", "0011-11", "1111.0"])
def test_a_lone_meter_keeps_its_label_and_has_its_account_beside_it(account):
    file = read_meter_file(download(account, 1))
    assert [meter.id for meter in file.meters] == ["Service 1"]
    assert [owned.qualified.id for owned in file.accounts.values()] == ["Service 1 (account 1111)"]


def test_a_utilitys_own_id_needs_no_account():
    assert read_meter_file(download("1111", 1, service="8000000010")).accounts == {}


def test_two_customers_in_one_zip_or_one_text_stay_apart():
    files, content = [download("1111", 1), download("2222", 2)], io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for number, file in enumerate(files):
            archive.writestr(f"{number}.csv", file)
    assert totals(content.getvalue()) == totals(b"\n".join(files)) == BOTH


@pytest.mark.parametrize("label", ["Service", "Location"])
def test_a_column_of_accounts_tells_like_labels_apart(label):
    rows = [f"{account},Service 1,{hour},{kwh}" for hour in HOURS for account, kwh in ((1111, 1), (2222, 2))]
    assert totals("\n".join([f"Account Number,{label},Start,kWh", *rows]).encode()) == BOTH


def test_peakcalls_own_site_ids_need_no_account():
    rows = [f"{1111 + number // 12},plant,{hour},1" for number, hour in enumerate(HOURS)]
    assert totals("\n".join(["account,site,start,kwh", *rows]).encode()) == {"plant": 24}


def test_in_a_case_another_accounts_file_is_no_correction(tmp_path):
    files = [DataFile(tmp_path / f"{number}.csv", ReadOptions()) for number in range(3)]
    for file, account in zip(files, ("1111", "2222", "1111"), strict=True):
        file.path.write_bytes(download(account, 1))
    blocks, warnings = read_files(files)
    assert [block.meters[0].id for block in blocks] == ["Service 1", "Service 1 (account 2222)", "Service 1"]
    assert [warning.code for warning in warnings] == ["another_account"]
