"""The reader's options, and the model that takes the same options from a case file or the API."""

from dataclasses import asdict, fields, replace

import pytest
from pydantic import ValidationError

from peakcall_core.findings import InputError
from peakcall_meterdata.options import ReadOptions
from peakcall_rules.read_options import OptionFields

EVERY_OPTION = ReadOptions(
    "UTC", "kW", "end", "dmy", "comma", 15, "cp1251", "standard", "a", {"1": "net"}, {"2": "net"}
)


def test_every_option_can_be_given_as_input():
    assert list(OptionFields.model_fields) == [option.name for option in fields(ReadOptions)]
    assert OptionFields(**asdict(EVERY_OPTION)).options() == EVERY_OPTION
    assert OptionFields().options() == ReadOptions()


def test_an_unknown_zone_is_refused_when_the_options_are_made():
    given = OptionFields(timezone="Mars/Olympus")
    with pytest.raises(InputError, match="not a time zone"):
        given.options()
    with pytest.raises(InputError, match="not a time zone"):
        replace(EVERY_OPTION, timezone="Mars/Olympus")


def test_a_form_gives_columns_as_json_text():
    assert OptionFields(columns='{"Usage": "value"}').options() == ReadOptions(columns={"Usage": "value"})


@pytest.mark.parametrize("given", [{"zone": "UTC"}, {"unit": "kwh"}, {"site": "a/b"}, {"columns": "Usage"}])
def test_malformed_input_is_refused(given):
    with pytest.raises(ValidationError):
        OptionFields(**given)


def test_a_subclass_can_add_a_field_and_require_an_option():
    class Upload(OptionFields):
        timezone: str
        path: str = ""

    assert Upload(timezone="UTC", path="load.csv").options() == ReadOptions("UTC")
    with pytest.raises(ValidationError, match="timezone"):
        Upload()
