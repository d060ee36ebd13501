"""Every baseline method on real buildings. Usage: FOLDER, which holds sites.csv and load/SITE.csv.gz."""

import csv
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

from peakcall_meterdata.options import ReadOptions
from peakcall_rules.baselines.backtest import BacktestPlan, backtest, median_scores
from peakcall_rules.cases.data_files import DataFile, read_files
from peakcall_rules.notice.kinds import Window
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.known_baselines import known_methods


def main(folder: Path) -> None:
    sites = list(csv.DictReader((folder / "sites.csv").read_text().splitlines()))
    window, results = Window.model_validate({"start": "14:00", "end": "18:00"}), []
    for zone in sorted({site["timezone"] for site in sites}):
        paths = [folder / "load" / f"{site['site']}.csv.gz" for site in sites if site["timezone"] == zone]
        blocks, _ = read_files([DataFile(path, ReadOptions()) for path in paths])
        results += backtest(blocks, known_methods(Catalog()), BacktestPlan(ZoneInfo(zone), window), lambda *_: None)
    print("| Method | Sites | Bias | Relative RMSE | On odd weeks |\n| --- | ---: | ---: | ---: | ---: |")
    for row in median_scores(results):
        print(f"| `{row.method}` | {row.sites} | {row.bias:+.1%} | {row.rrmse:.2%} | {row.held_out_rrmse:.2%} |")
    chosen = [site.recommended for site in results]
    print({name: chosen.count(name) for name in dict.fromkeys(chosen)})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
