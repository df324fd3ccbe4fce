"""Running `gustline analyze` on a site, and printing what was measured."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from datasets import Site


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--binary", default="target/release/gustline")
    return parser


def plain_environment() -> dict[str, str]:
    """Without the settings of whoever runs the benchmark."""
    kept = {name: v for name, v in os.environ.items() if not name.startswith("GUSTLINE_")}
    return kept | {"GUSTLINE_LOG": "warn"}


def analyze(binary: str, site: Site, flags: list[str], table: str) -> pd.DataFrame:
    """One of the tables that `analyze` writes, with its times parsed."""
    if site.features and "--features" not in flags and "bins" not in flags:
        flags = [*flags, "--features", site.features]
    with tempfile.TemporaryDirectory() as folder:
        site.rows.to_parquet(Path(folder, "rows.parquet"), index=False)
        command = [
            *(binary, "analyze", f"{folder}/rows.parquet", "--out", folder),
            *("--rated-power-kw", str(site.rated_kw), "--train-until", site.split.isoformat()),
            *site.flags,
            *flags,
        ]
        run = subprocess.run(command, capture_output=True, text=True, env=plain_environment())
        if run.returncode:
            raise SystemExit(f"{site.name}: {run.stderr}")
        result = pd.read_csv(Path(folder, f"{table}.csv"), dtype={"turbine": str})
    for column in {"time", "start", "raised", "end"}.intersection(result.columns):
        result[column] = pd.to_datetime(result[column], utc=True)
    return result


def show(title: str, table: pd.DataFrame) -> None:
    """As Markdown, for the manual."""
    print(f"\n## {title}\n")
    print("| " + " | ".join(["", *map(str, table.columns)]) + " |")
    print("|---" * (1 + len(table.columns)) + "|")
    for label, row in table.iterrows():
        cells = (
            "" if pd.isna(v) else f"{v:,.{0 if v >= 100 else 1 if v >= 10 else 3}f}" for v in row
        )
        print("| " + " | ".join([str(label), *cells]) + " |", flush=True)
