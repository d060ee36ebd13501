"""The part of a program that the notice check reads.

`programs.program.Program` fits these protocols. It cannot be imported here, since it is built from this folder's rules.
"""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Protocol
from zoneinfo import ZoneInfo

from peakcall_rules.basics.calendars import Season
from peakcall_rules.basics.fields import Period
from peakcall_rules.basics.holidays import HolidayCalendar
from peakcall_rules.notice.kinds import Kind, KindRules


class TermsView(Protocol):
    @property
    def season(self) -> Season | None: ...
    @property
    def days(self) -> str: ...
    @property
    def no_events_on(self) -> HolidayCalendar: ...
    @property
    def kinds(self) -> Mapping[Kind, KindRules]: ...


class ProgramNoticeRules(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def zone(self) -> ZoneInfo: ...
    def on(self, day: date) -> TermsView: ...
    def day_of(self, moment: datetime) -> date: ...
    def season_of(self, day: date) -> Period | None: ...
