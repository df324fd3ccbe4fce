"""How fast one replica ingests and monitors a fleet's rounds, on a store as slow as a cloud's.

The fleet is simulated: copies of one La Haute Borne turbine, which read that farm's real rows.
"""

import json
import queue
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import datasets
from product import arguments, plain_environment, show
from speed_rig import Case, Rig, Server, timed

TURBINES_PER_FARM = 50
STEP = pd.Timedelta("10min")
# A stop is raised by its third row.
ROWS_TO_A_STOP = 3
PEER_FARMS = 5


@contextmanager
def distant_server(rig: Rig) -> Iterator[Server]:
    command = [str(rig.binary.parent / "examples" / "load"), "distant", str(rig.folder / "store")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=plain_environment()) as child:
        try:
            assert child.stdout
            port = int(json.loads(child.stdout.readline())["listening"].rsplit(":")[-1])
            yield Server(port, psutil.Process(child.pid), 0)
        finally:
            child.kill()


@contextmanager
def receiver() -> Iterator[tuple[str, "queue.Queue[dict[str, Any]]"]]:
    messages: queue.Queue[dict[str, Any]] = queue.Queue()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            messages.put(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", messages
        server.shutdown()


@dataclass
class Feed:
    rig: Rig
    case: Case
    turbines: int
    rounds_sent: int = 0

    def next_round(self) -> pd.DataFrame:
        """Each farm is on another day of the year, and its turbines an hour apart at most."""
        numbers = np.arange(self.turbines)
        places = numbers // TURBINES_PER_FARM * 144 + numbers % 6 + self.rounds_sent
        rows = self.case.later.iloc[places % len(self.case.later)].drop(columns="air_density_kgm3")
        moment = self.case.site.split + self.rounds_sent * STEP
        self.rounds_sent += 1
        names = [f"copy-{number:06}" for number in numbers]
        return rows.assign(turbine=names, time=moment).reset_index(drop=True)

    def ingest(self, server: Server, rows: pd.DataFrame) -> None:
        file = self.rig.folder / "round.jsonl"
        rows.to_json(file, orient="records", lines=True, date_format="iso")
        self.rig.on_server(server, "ingest", file)

    def wait_until_monitored(self) -> None:
        while any(path.is_file() for path in (self.rig.folder / "store" / "due").glob("*/*")):
            time.sleep(0.1)

    def seconds_of_round(self, server: Server) -> float:
        rows = self.next_round()
        started = time.perf_counter()
        self.ingest(server, rows)
        self.wait_until_monitored()
        return time.perf_counter() - started

    def check(self, server: Server) -> None:
        """Monitoring finds nothing left to do, and every turbine at the last row."""
        found = json.loads(self.rig.on_server(server, "monitor", "--all", "--format", "json"))
        last = self.case.site.split + (self.rounds_sent - 1) * STEP
        copies = [own for own in found if own["turbine"].startswith("copy-")]
        done = [own["rows"] == 0 and pd.Timestamp(own["checkpoint"]) == last for own in copies]
        if sum(done) != self.turbines:
            raise SystemExit(f"only {sum(done)} turbines were monitored")


def seconds_to_webhook(feed: Feed, server: Server, farm: int, senders: int) -> float:
    """Of a simulated stop, whose last row comes with those of so many of its farm."""
    start = feed.rounds_sent
    with receiver() as (url, messages):
        feed.rig.on_server(server, "webhook", "add", url, "--farm", f"farm-{farm}")
        for row in range(ROWS_TO_A_STOP):
            rows = feed.next_round().iloc[farm * TURBINES_PER_FARM :][:TURBINES_PER_FARM].copy()
            rows.loc[rows.index[0], ["wind_speed_ms", "power_kw"]] = [10 + row / 10, -3 - row]
            feed.wait_until_monitored()
            started = time.perf_counter()
            feed.ingest(server, rows[: senders if row == ROWS_TO_A_STOP - 1 else None])
        while True:
            event = messages.get(timeout=120)["data"]
            if event["turbine"].endswith(rows.turbine.iloc[0]) and "STOP" in event["kind"]:
                break
        feed.rounds_sent = start
        return time.perf_counter() - started


def peer_seconds(feed: Feed, server: Server) -> float:
    """A round by `upload` and `monitor`, as a cron job would run them, scaled from a few farms."""
    rows = feed.next_round().tail(PEER_FARMS * TURBINES_PER_FARM)
    rows.to_parquet(feed.rig.folder / "round.parquet", index=False)

    def work() -> None:
        feed.rig.on_server(server, "upload", feed.rig.folder / "round.parquet")
        feed.rig.on_server(server, "monitor", *rows.turbine)

    return timed(work)[1] * feed.turbines / len(rows)


def peak_mb(server: Server) -> float:
    lines = Path(f"/proc/{server.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--turbines", type=int, default=10_000)
    # The seventeenth packs each turbine's rows.
    parser.add_argument("--rounds", type=int, default=18)
    args = parser.parse_args()
    for site in datasets.load(args.data, [datasets.LA_HAUTE_BORNE]):
        with tempfile.TemporaryDirectory() as folder:
            rig = Rig(Path(args.binary).resolve(), Path(folder), 0)
            case = Case.of(site, "R80736", 491)
            rig.add(case.name, case, case.raw)
            rig.gustline("train", case.name)
            rig.load("populate", rig.folder / "store", case.name, args.turbines)
            feed = Feed(rig, case, args.turbines)
            with distant_server(rig) as server:
                first, *later = (feed.seconds_of_round(server) for _ in range(args.rounds))
                figures = {
                    "first round, s": first,
                    "median round, s": statistics.median(later),
                    "slowest later round, s": max(later),
                    "peak memory, MB": peak_mb(server),
                }
            with distant_server(rig) as server:
                figures["first round of a new replica, s"] = feed.seconds_of_round(server)
                figures["its peak memory, MB"] = peak_mb(server)
                feed.check(server)
                whole = seconds_to_webhook(feed, server, 0, TURBINES_PER_FARM)
                figures["row to webhook, with its farm, s"] = whole
                figures["row to webhook, alone, s"] = seconds_to_webhook(feed, server, 1, 1)
                peer = peer_seconds(feed, server)
            figures["a round by upload and monitor, s"] = peer
            figures["speed-up over that"] = peer / statistics.median(later)
            show("A live feed", pd.DataFrame({"Gustline": figures}))


if __name__ == "__main__":
    main()
