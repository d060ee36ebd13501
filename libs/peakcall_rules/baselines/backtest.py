"""Score baseline methods on days without events, where the right answer is the load itself."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median
from zoneinfo import ZoneInfo

import numpy as np

from peakcall_core.findings import InputError
from peakcall_meterdata.parsing.values.timestamps import EPOCH
from peakcall_meterdata.series.arrays import Bools, Floats
from peakcall_meterdata.series.days import DayBlock, sites_with_load
from peakcall_rules.baselines.base import BaseBaselineMethod
from peakcall_rules.baselines.history import EVENT_DAY, History, UnusualDays
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.basics.calendars import SATURDAY, at_clock
from peakcall_rules.basics.holidays import HolidayCalendar, holiday_on
from peakcall_rules.basics.hours import Hours, has_gap
from peakcall_rules.notice.kinds import Window

_MIN_COVERAGE = 0.5
_HOLIDAYS: HolidayCalendar = "us-federal"


@dataclass(frozen=True)
class BacktestPlan:
    zone: ZoneInfo
    window: Window
    months: Collection[int] = (6, 7, 8, 9)
    hottest: int | None = None
    """This limits the test to each site's hottest days, or to its days of highest load where there is no weather."""
    event_days: Collection[date] = ()


@dataclass(frozen=True)
class Score:
    days: int
    bias: float
    rrmse: float


@dataclass(frozen=True)
class MethodScores:
    method: str
    all_days: Score | None
    choosing_days: Score | None
    held_out_days: Score | None


@dataclass(frozen=True)
class SiteBacktest:
    site: str
    recommended: str | None
    """The recommended method has the lowest relative RMSE in even weeks.

    Its `held_out_days` score comes from odd weeks, which played no part in the choice.
    """
    methods: list[MethodScores]
    days: list[date]
    load_kw: list[float]
    baseline_kw: list[float | None]
    """The recommended method's baseline has a mean for each of `days`, as `load_kw` has."""


@dataclass(frozen=True)
class MedianScore:
    method: str
    sites: int
    bias: float
    rrmse: float
    held_out_rrmse: float | None


def backtest(
    blocks: Sequence[DayBlock],
    methods: Mapping[str, BaseBaselineMethod],
    plan: BacktestPlan,
    progress: Callable[[int, int], None],
) -> list[SiteBacktest]:
    sites = sites_with_load(blocks)
    if not sites:
        raise InputError("the files hold no intervals of electricity. `peakcall meter read` shows what was skipped.")
    unusual_days = UnusualDays(len(sites))
    for day in plan.event_days:
        unusual_days.mark(day, EVENT_DAY, None)
    tables = LoadTable(sites, blocks), LoadTable(sites, blocks, weather=True)
    history = History(*tables, unusual_days, np.arange(len(sites)), _HOLIDAYS)
    windows = _windows(blocks, plan)
    load_kw = np.stack([history.load_kw(hours) for hours in windows], axis=1)
    tested = ~has_gap(load_kw)
    if plan.hottest:
        heat = np.stack([np.fmax.reduce(history.temperature_f(h, [h.day])[:, 0], axis=1) for h in windows], axis=1)
        heat = np.where(np.isnan(heat).all(axis=1, keepdims=True), load_kw.mean(axis=2), heat)
        tested &= np.argsort(np.argsort(np.where(tested, -heat, np.nan), axis=1), axis=1) < plan.hottest

    predicted = {name: np.full_like(load_kw, np.nan) for name in methods}
    for column, hours in enumerate(windows):
        progress(column, len(windows))
        rows = np.flatnonzero(tested[:, column])
        if not len(rows):
            continue
        for name, method in methods.items():
            predicted[name][rows, column] = method.compute(history.of(rows), hours).kw
    days = [hours.day for hours in windows]
    return [
        _score_site(site, days, tested[row], load_kw[row], {name: kw[row] for name, kw in predicted.items()})
        for row, site in enumerate(sites)
    ]


def median_scores(results: Sequence[SiteBacktest]) -> list[MedianScore]:
    """Return each method's median score over the sites, best first.

    The last row, `recommended`, scores each site's own choice on its held-out days alone.
    """
    scored: dict[str, list[tuple[Score, Score | None]]] = {}
    for site in results:
        for entry in site.methods:
            if entry.all_days:
                scored.setdefault(entry.method, []).append((entry.all_days, entry.held_out_days))
            if entry.method == site.recommended and entry.held_out_days:
                scored.setdefault("recommended", []).append((entry.held_out_days, entry.held_out_days))
    rows = []
    for name, scores in scored.items():
        bias, rrmse = median(score.bias for score, _ in scores), median(score.rrmse for score, _ in scores)
        held_out = [score.rrmse for _, score in scores if score]
        rows.append(MedianScore(name, len(scores), bias, rrmse, median(held_out) if held_out else None))
    return sorted(rows, key=lambda row: (row.method == "recommended", row.rrmse))


def _windows(blocks: Sequence[DayBlock], plan: BacktestPlan) -> list[Hours]:
    numbers = np.unique(np.concatenate([np.append(block.day, block.day - 1) for block in blocks])).tolist()
    days = [
        day
        for day in (EPOCH + timedelta(number) for number in numbers)
        if day.month in plan.months and day.weekday() < SATURDAY
        if not holiday_on(day, _HOLIDAYS) and day not in plan.event_days
    ]
    if not days:
        raise InputError("the files hold no weekday in the months to be tested. Choose others with --months.")
    edges = [[at_clock(day, minutes, plan.zone) for minutes in (plan.window.start, plan.window.end)] for day in days]
    return [Hours.of_event(start, end, plan.zone) for start, end in edges]


def _score_site(
    site: str, days: list[date], tested: Bools, load_kw: Floats, predicted: Mapping[str, Floats]
) -> SiteBacktest:
    def score(baseline_kw: Floats, among: Bools) -> Score | None:
        among = among & ~has_gap(baseline_kw)
        if not among.any():
            return None
        mean_kw = load_kw[among].mean()
        if mean_kw <= 0:
            return None
        error = (baseline_kw - load_kw)[among]
        bias, rrmse = error.mean() / mean_kw, np.sqrt((error**2).mean()) / mean_kw
        return Score(int(among.sum()), round(float(bias), 6), round(float(rrmse), 6))

    even = np.array([day.isocalendar().week % 2 == 0 for day in days])
    methods = [
        MethodScores(name, score(kw, tested), score(kw, tested & even), score(kw, tested & ~even))
        for name, kw in predicted.items()
    ]
    # The choice is made on the same days for all, or a method could win by sitting out the hard ones.
    covered = {name: tested & even & ~has_gap(kw) for name, kw in predicted.items()}
    enough = max(_MIN_COVERAGE * max(flags.sum() for flags in covered.values()), 1)
    candidates = [name for name, flags in covered.items() if flags.sum() >= enough]
    shared = np.logical_and.reduce([even, *(covered[name] for name in candidates)])
    choosing = {name: shared_score.rrmse for name in candidates if (shared_score := score(predicted[name], shared))}
    best = min(choosing, key=lambda name: choosing[name], default=None)
    baseline_kw = predicted[best][tested].mean(axis=1) if best else np.full(tested.sum(), np.nan)
    return SiteBacktest(
        site,
        best,
        sorted(methods, key=lambda scores: scores.all_days.rrmse if scores.all_days else np.inf),
        [day for day, used in zip(days, tested, strict=True) if used],
        load_kw[tested].mean(axis=1).round(3).tolist(),
        [None if np.isnan(kw) else kw for kw in baseline_kw.round(3).tolist()],
    )
