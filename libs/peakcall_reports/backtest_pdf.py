"""A backtest's scores, and each site's load against its recommended baseline."""

from collections.abc import Iterator

from reportlab.platypus import Flowable, KeepTogether, Spacer

from peakcall_reports.pdf_layout import build_pdf, paragraph
from peakcall_reports.plots import Plot, bar_chart
from peakcall_reports.statement_tables import Json


def backtest_pdf(result: Json) -> bytes:
    story: list[Flowable] = [
        paragraph("Baseline backtest", "title"),
        paragraph("Relative RMSE and bias. Shorter is better."),
    ]
    if len(result["sites"]) > 1:
        rows = [_bar(row["method"], row) for row in result["medians"] if row["method"] != "recommended"]
        story += [
            paragraph(f"Median of {len(result['sites'])} sites", "heading"),
            bar_chart(rows, rows[0][0] if rows else None),
        ]
    story += [KeepTogether(list(_site(site))) for site in result["sites"]]
    return build_pdf("Baseline backtest", story)


def _bar(name: str, score: Json) -> tuple[str, float, str]:
    return name, score["rrmse"], f"{score['rrmse']:.1%}, bias {score['bias']:+.1%}"


def _site(site: Json) -> Iterator[Flowable]:
    best, days = site["recommended"], site["days"]
    yield paragraph(
        f"Site {site['site']}: {f'use {best}' if best else 'too little history to recommend a method'}", "heading"
    )
    yield bar_chart(
        [_bar(method["method"], method["all_days"]) for method in site["methods"] if method["all_days"]], best
    )
    if best and len(days) > 1:
        plot = Plot([kw for kw in site["load_kw"] + site["baseline_kw"] if kw is not None])
        for name, key in ((best, "baseline_kw"), ("load", "load_kw")):
            points = [(n / (len(days) - 1), kw) for n, kw in enumerate(site[key]) if kw is not None]
            plot.line(name, points, is_baseline=key == "baseline_kw")
        for n in range(0, len(days), 1 + len(days) // 8):
            plot.tick(n / (len(days) - 1), days[n])
        yield Spacer(0, 6)
        yield plot.drawing
