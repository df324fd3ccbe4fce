"""What years of use do to a store, and what one greedy caller does to another."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import datasets
from product import arguments, show
from speed_rig import Case, Rig, save_table, timed

PARTS = ["year", "listing", "crowd"]
MONTH_ROWS = 4320
YEAR_ROWS = 52_560
LOADS = {"idle": 0, "trainings": 16, "previews": 100, "uploads": 256}
ROWS_PER_LOAD = 1000
EVENTS_PER_TURBINE = 1000


def year(rig: Rig, case: Case) -> None:
    rows = case.site.rows[case.site.rows.turbine == case.name].sort_values("time")
    table = save_table(rows.head(MONTH_ROWS + YEAR_ROWS), rig.folder / "year.csv")
    found = rig.load("year", table, "--rated-power-kw", case.site.rated_kw)
    found["bytes over those of rows"] = found["bytes"] / found["bytes of rows"]
    show("A turbine-year, fed every ten minutes", pd.DataFrame({"store": found}))


def listing(rig: Rig, case: Case) -> None:
    """Simulated: each turbine stops in a steady wind every two hours."""
    rig.add(case.name, case, case.raw)
    rig.gustline("train", case.name)
    places = np.arange(12 * EVENTS_PER_TURBINE)
    stops = pd.DataFrame(
        {
            "time": case.site.split + places * pd.Timedelta("10min"),
            "wind_speed_ms": 10 + places % 3 / 100,
            "power_kw": np.where(places % 12 < 4, -3, 1400) + places % 3,
        }
    )
    rig.load("populate", rig.folder / "store", case.name, 100)
    figures = {}
    for numbers in (range(10), range(10, 100)):
        names = [f"copy-{number:06}" for number in numbers]
        rows = pd.concat(stops.assign(turbine=name) for name in names)
        rows.to_parquet(rig.folder / "stops.parquet", index=False)
        rig.gustline("upload", rig.folder / "stops.parquet")
        rig.gustline("monitor", *names)
        with rig.serving() as server:
            rig.on_server(server, "events", "--kind", "component")
            text, seconds = timed(lambda: rig.on_server(server, "events", "--format", "csv"))
        figures[f"{len(text.splitlines()) - 1:,} events"] = {"s": seconds}
    show("Listing events", pd.DataFrame(figures).T)


def crowd(rig: Rig, case: Case) -> None:
    access = rig.folder / "access.toml"
    keys = {}
    for name in ("greedy", "other"):
        rig.add(name, case, case.raw)
        rig.gustline("train", name)
        words = ("key", "create", name, "--role", "writer", "--access", access, "--format", "json")
        keys[name] = json.loads(rig.gustline(*words))["key"]
    figures = {}
    for place, (load, count) in enumerate(LOADS.items()):
        rows = case.later.iloc[place * ROWS_PER_LOAD :][:ROWS_PER_LOAD]
        table = save_table(rows, rig.folder / "rows.csv")
        with rig.serving("--access", access, "--drain", "1s") as server:
            greed = (server.port, keys["greedy"], "greedy", load if count else "uploads", count)
            command = [str(rig.binary.parent / "examples" / "load"), "hog", *map(str, greed)]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as hog:
                time.sleep(2)
                try:
                    figures[load] = rig.load(
                        "bystander", server.port, keys["other"], "other", table
                    )
                finally:
                    hog.kill()
    times = pd.DataFrame(figures).T
    show(
        "Beside a greedy caller", times.join((times / times.loc["idle"]).add_suffix(", times idle"))
    )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    for site in datasets.load(args.data, [datasets.LA_HAUTE_BORNE]):
        for part in args.only:
            with tempfile.TemporaryDirectory() as folder:
                rig = Rig(Path(args.binary).resolve(), Path(folder), 0)
                measure = {"year": year, "listing": listing, "crowd": crowd}[part]
                measure(rig, Case.of(site, "R80736", 491))


if __name__ == "__main__":
    main()
