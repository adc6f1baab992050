"""Writing scenario files, beside bare pyarrow."""

import os
import tempfile
from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet

import fivefactor as ff

from .measure import median_times, peak_megabytes, show


def main():
    s = ff.simulate(ff.paper.MODEL, ff.paper.STATE, ff.time_grid(50, 12), 4000, seed=1)
    table = pa.table(s.columns())

    with tempfile.TemporaryDirectory() as folder:

        def bare(write, **options):
            def run():
                with (Path(folder) / "bare").open("wb") as file:
                    write(table, file, **options)
                    file.flush()
                    os.fsync(file.fileno())  # as ours must, before it replaces a file

            return run

        t = median_times(
            5,
            parquet=lambda: ff.write_scenarios(s, Path(folder) / "a.parquet", overwrite=True),
            defaults=bare(parquet.write_table),
            tuned=bare(parquet.write_table, use_dictionary=["path", "time"], compression="none"),
            csv=lambda: ff.write_scenarios(s, Path(folder) / "a.csv", overwrite=True),
            bare_csv=bare(csv.write_csv),
        )
        for name in ("parquet", "csv"):
            show(f"{name}, million rows a second", f"{len(table) / t[name] / 1e6:.1f}")
        show(
            "parquet / pyarrow's defaults (goal: 1.5 or less)",
            f"{t['parquet'] / t['defaults']:.2f}",
        )
        show("parquet / pyarrow, uncompressed like ours", f"{t['parquet'] / t['tuned']:.2f}")
        show("csv / pyarrow's csv", f"{t['csv'] / t['bare_csv']:.2f}")

        for paths in (10_000, 100_000):
            line = f"simulate --steps-per-year 4 --paths {paths} --out a.parquet --overwrite"
            code = f"from fivefactor.cli import main\nassert main({line.split()}) == 0"
            show(
                f"peak memory of the command, {paths:,} paths",
                f"{peak_megabytes(code, folder):.0f} MB",
            )
