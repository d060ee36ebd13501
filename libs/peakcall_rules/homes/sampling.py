"""Drawing a sample of homes, checking it for bias, sizing it, and scaling it up."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import ceil, sqrt
from statistics import NormalDist

import numpy as np

from peakcall_core.findings import Finding, InputError
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, DayBlock, sites_with_load
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.homes.terms import SamplingRules
from peakcall_rules.statements.models import StratumResult

_HOURS_AT_ONCE = 744
_BIASED_BELOW = 0.05


def draw_sample(homes: Collection[str], count: int, seed: str) -> list[str]:
    """Return the homes whose SHA-256 of `seed/id` sorts first. Anyone can repeat that draw without peakcall."""
    return sorted(sorted(homes, key=lambda home: hashlib.sha256(f"{seed}/{home}".encode()).digest())[:count])


@dataclass(frozen=True)
class VarianceTest:
    sample_size: int
    mean_size: float
    """This is the sample size before it is rounded up."""
    homes: int
    hours: int
    whole_hours: int
    """An hour is whole if at least half of the homes have readings in it."""
    warnings: list[Finding]


def variance_test(
    blocks: Sequence[DayBlock], rules: SamplingRules, homes: Sequence[str] | None = None, span: range | None = None
) -> VarianceTest:
    """Work out the sample size that the variance of the homes' load calls for.

    The test runs over clock hours, which `span` limits in epoch seconds. A home is left out of an hour in which it has
    a gap.
    """
    if homes is None:
        homes = sorted(sites_with_load(blocks))
    table, days = LoadTable(homes, blocks), np.unique(np.concatenate([np.zeros(0, int), *(b.day for b in blocks)]))
    starts = (days[:, None] * DAY_SECONDS + HOUR_SECONDS * np.arange(24)).ravel()
    starts = starts[(starts >= span.start) & (starts < span.stop)] if span else starts
    sizes, counts, seen, idle = list[float](), list[int](), np.zeros(len(homes), dtype=bool), 0
    for first in range(0, len(starts), _HOURS_AT_ONCE):
        kwh = table.mean_kw(table.numbers(homes), starts[first : first + _HOURS_AT_ONCE], np.array(HOUR_SECONDS))
        kwh = kwh[:, (~np.isnan(kwh)).sum(axis=0) >= 2]
        is_idle = np.abs(np.nanmean(kwh, axis=0)) < 1e-9
        kwh, idle = kwh[:, ~is_idle], idle + int(is_idle.sum())
        sizes += ((rules.z / rules.error) ** 2 * np.nanvar(kwh, axis=0) / np.nanmean(kwh, axis=0) ** 2).tolist()
        counts += (~np.isnan(kwh)).sum(axis=0).tolist()
        seen |= ~np.isnan(kwh).all(axis=1)
    if not sizes:
        raise InputError(
            "the test needs an hour in which at least two homes have whole readings, and use power.", "too_few_homes"
        )
    whole, partial = sum(2 * count >= len(homes) for count in counts), sum(count < len(homes) for count in counts)
    warnings = []
    if seen.sum() < rules.first_draw:
        warnings.append(
            Finding("few_homes", f"The rule takes {rules.first_draw} homes, and {seen.sum()} have readings.")
        )
    if whole < rules.least_hours:
        warnings.append(Finding("short_test", f"The rule takes a month of readings, and there are {whole} hours."))
    if partial:
        warnings.append(Finding("gaps", f"In {partial} hours, some homes have a gap and were left out."))
    if idle:
        warnings.append(Finding("zero_mean", f"{idle} hours were left out, since their mean is zero."))
    size = float(np.mean(sizes))
    return VarianceTest(ceil(round(size, 9)), round(size, 4), int(seen.sum()), len(sizes), whole, warnings)


def _students_t(z: float, degrees_of_freedom: int) -> float:
    """Approximate Student's t by Fisher's expansion about z. The error is within 0.4% from two degrees of freedom."""
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / degrees_of_freedom**power for power, term in enumerate(terms, start=1))


def extrapolate(stratum: str, sample_kw: Floats, homes: int, z: float) -> StratumResult:
    """Scale a sample up to its stratum. The interval allows for the share that is metered, and for a small sample."""
    count, mean_kw, margin = len(sample_kw), float(sample_kw.mean()), 0.0
    if 1 < count < homes:
        margin = _students_t(z, count - 1) * homes * float(sample_kw.std(ddof=1)) * sqrt((1 - count / homes) / count)
    figures = (mean_kw, mean_kw * homes, mean_kw * homes - margin, mean_kw * homes + margin)
    return StratumResult(stratum, homes, count, *(round(kw, 6) + 0.0 for kw in figures))


@dataclass(frozen=True)
class Comparison:
    trait: str
    population: float
    sample: float
    """The population's and the sample's figures are each a mean, or a share."""
    p_value: float
    """The p-value is the chance that a fair draw would differ as much."""
    is_biased: bool


def compare_sample(traits: dict[str, Floats], sampled: np.ndarray) -> list[Comparison]:
    """Compare the sample with the population, trait by trait.

    Each trait has a value for every home, or NaN. A fair draw is flagged in about one report of twenty.
    """
    tested = []
    for trait, values in traits.items():
        everyone, sample = values[~np.isnan(values)], values[~np.isnan(values) & sampled]
        if len(sample):
            spread = sqrt(everyone.var() / len(sample) * (len(everyone) - len(sample)) / max(len(everyone) - 1, 1))
            p_value = 2 * NormalDist().cdf(-abs(sample.mean() - everyone.mean()) / spread) if spread > 1e-9 else 1.0
            tested.append((trait, round(float(everyone.mean()), 4), round(float(sample.mean()), 4), p_value))
    return [
        Comparison(trait, population_mean, sample_mean, round(p_value, 4), p_value < _BIASED_BELOW / len(tested))
        for trait, population_mean, sample_mean, p_value in tested
    ]
