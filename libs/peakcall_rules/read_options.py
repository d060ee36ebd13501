"""The options of `meter read`, as a case file and an upload's form give them."""

from peakcall_meterdata.options import DateOrder, DecimalMark, ReadOptions, Stamps, Unit
from peakcall_rules.fields import Strict


class OptionFields(Strict):
    timezone: str | None = None
    unit: Unit | None = None
    stamps: Stamps | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    interval_minutes: int | None = None
    encoding: str | None = None

    def options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in OptionFields.model_fields})
