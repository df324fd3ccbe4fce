"""Gustline's speed and memory, beside its peers' in the same run. Every reply is checked."""

import os
import platform
import shutil
import statistics
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

import datasets
import speed_peers
from product import arguments, show
from speed_peers import BOOSTED, GP
from speed_rig import BATCH_ROWS, Case, Rig, Server, peak_mb, save_table, timed

Figures = dict[str, float]
PARTS = ("peers", "training", "serving", "kernel", "fleet")
FLEET = 10_000
CALLERS = 4


def median_seconds(work: Callable[[], object], runs: int = 5) -> float:
    return statistics.median(timed(work)[1] for _ in range(runs))


def training(rig: Rig, case: Case) -> Figures:
    """The whole command: starting, reading the stored rows, training and storing."""
    rig.add("tenfold", case, case.repeated(10))
    figures = {
        "training rows": len(case.raw),
        "training, s": median_seconds(lambda: rig.gustline("train", case.name)),
        "ten times the rows, s": median_seconds(lambda: rig.gustline("train", "tenfold"), 3),
        "ten times the rows, MB": peak_mb(rig.command("train", "tenfold")),
    }
    rig.gustline("turbine", "remove", "tenfold", "--force")
    with rig.serving() as server:
        on_server = median_seconds(lambda: rig.on_server(server, "train", case.name))
    return figures | {"training on a server, s": on_server}


def while_training(rig: Rig, server: Server, case: Case, work: Callable[[], float]) -> float:
    """Two trainings are always under way, so that the server's queue is never empty."""
    done = threading.Event()

    def train() -> None:
        while not done.is_set():
            rig.on_server(server, "train", case.name, "--name", "background")

    with ThreadPoolExecutor() as pool:
        trainers = [pool.submit(train) for _ in range(2)]
        try:
            return work()
        finally:
            done.set()
            for trainer in trainers:
                trainer.result()


def serving(rig: Rig, case: Case, table: Path, inputs: list[str]) -> Figures:
    with rig.serving() as server:
        figures = {"idle, MB": server.memory_mb(), "start, s": server.seconds_to_start}

        def calls(call: str, rows: int, callers: int, figure: str) -> float:
            found = rig.calls(call, server.port, case.name, table, inputs, rows, callers)
            return float(found[figure])

        for call in ("Predict", "Score", "Infer"):
            figures[f"{call}, rows/s"] = calls(call.lower(), BATCH_ROWS, CALLERS, "rows_per_s")
            figures[f"{call} of one row, µs"] = calls(call.lower(), 1, 1, "p50_us")
        figures["an empty call, µs"] = calls("empty", 1, 1, "p50_us")
        figures["Predict as JSON, rows/s"] = calls("json", BATCH_ROWS, CALLERS, "rows_per_s")
        figures["Infer as JSON, rows/s"] = calls("rest", BATCH_ROWS, CALLERS, "rows_per_s")
        figures["Score of one row, calls/s"] = calls("score", 1, 8 * CALLERS, "rows_per_s")
        for rows in (1, BATCH_ROWS):

            def tail(rows: int = rows) -> float:
                return calls("predict", rows, 1, "p99_us")

            figures[f"p99 of {rows}, µs"] = tail()
            figures[f"p99 of {rows} while training, µs"] = while_training(rig, server, case, tail)
    return figures


def kernel(rig: Rig, case: Case, table: Path) -> Figures:
    found = rig.load(
        "kernel", save_table(case.raw, rig.folder / "raw.csv"), table, *case.data_sheet
    )
    return {
        "kernel, rows/s": found["rows_per_s"],
        "kernel, double operations": found["operations"][0],
        "kernel, single operations": found["operations"][1],
        "faer, double GFLOPS": found["faer_gflops"][0],
        "faer, single GFLOPS": found["faer_gflops"][1],
        "kernel, share of limit": found["share_of_limit"],
    }


def fleet(rig: Rig, case: Case, table: Path, inputs: list[str]) -> Figures:
    """Each turbine has a stored version of its own, and they stand in farms of fifty."""
    shutil.copytree(rig.folder / "store", rig.folder / "fleet")
    rig.load("populate", rig.folder / "fleet", case.name, FLEET)
    figures = {}
    for cache_mb in (2000, 200):
        with rig.serving("--cache-mb", cache_mb, store="fleet") as server:

            def passes(per_request: int, callers: int, server: Server = server) -> list[float]:
                found = rig.load(
                    *("fleet", server.port, FLEET, table, "--inputs", ",".join(inputs)),
                    *("--per-request", per_request, "--callers", callers, "--passes", 4),
                )
                return list(found["seconds"])

            figures["fleet, start, s"] = server.seconds_to_start
            figures["fleet, idle, MB"] = server.memory_mb()
            figures["fleet, cold, s"], *warm = passes(1000, 2)
            label = f"fleet, {cache_mb} MB cache"
            figures[f"{label}, 1,000 a call, s"] = statistics.median(warm)
            figures[f"{label}, one a call, s"] = statistics.median(passes(1, 8 * CALLERS))
            figures[f"{label}, MB"] = server.memory_mb()
    shutil.rmtree(rig.folder / "fleet")
    return figures


def ratios(own: pd.DataFrame, peers: pd.DataFrame) -> pd.DataFrame:
    """`own` has a column for each figure."""
    rate, p99 = own["Predict, rows/s"], "p99 of {} while training, µs"
    over_rest = peers["over REST, rows/s"][BOOSTED]
    table = {
        "Training, times LightGBM's time": own["training, s"] / peers["training, s"][BOOSTED],
        "Training, times faster than scikit-learn": peers["training, s"][GP] / own["training, s"],
        "Predict, times MLServer with the GP": rate / peers["served, rows/s"][GP],
        "Predict, times MLServer with LightGBM": rate / peers["served, rows/s"][BOOSTED],
        "Predict as JSON, times its REST": own["Predict as JSON, rows/s"] / over_rest,
        "Infer as JSON, times its REST": own["Infer as JSON, rows/s"] / over_rest,
        "One row, times an empty call": own["Predict of one row, µs"] / own["an empty call, µs"],
        "One row, times sooner": peers["one row, µs"].min() / own["Predict of one row, µs"],
        "Score, share of Predict's rate": own["Score, rows/s"] / rate,
        "Ten times the rows, times as long": own["ten times the rows, s"] / own["training, s"],
    }
    for rows in (1, BATCH_ROWS):
        slower = own[p99.format(rows)] / own[f"p99 of {rows}, µs"]
        table[f"p99 of {rows} while training, times idle"] = slower
    return pd.DataFrame(table).T


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="of each load")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    cases = [
        Case.of(site, "R80736", 491) if site.name == "la-haute-borne" else Case.of(site, site.name)
        for site in datasets.load(args.data, datasets.MAIN[:2])
    ]
    if not cases:
        raise SystemExit(1)
    print(f"{platform.machine()}, {os.cpu_count()} cores")
    figures: dict[str, Figures] = {}
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            rig = Rig(Path(args.binary).resolve(), Path(folder), args.seconds)
            if case is cases[0] and "peers" in args.only:
                show("Peers", peers := speed_peers.measure(rig, case))
            rig.add(case.name, case, case.raw)
            rig.gustline("train", case.name)
            table, inputs, rmse = rig.answers(case)
            own = figures[case.name] = {"inputs": len(inputs), "RMSE, kW": rmse}
            own |= training(rig, case) if "training" in args.only else {}
            own |= serving(rig, case, table, inputs) if "serving" in args.only else {}
            own |= kernel(rig, case, table) if "kernel" in args.only else {}
            own |= fleet(rig, case, table, inputs) if "fleet" in args.only else {}
    show("Gustline", pd.DataFrame(figures))
    if {"peers", "training", "serving"} <= set(args.only):
        show("Ratios", ratios(pd.DataFrame(figures).T, peers))


if __name__ == "__main__":
    main()
