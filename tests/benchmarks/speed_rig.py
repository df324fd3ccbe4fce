"""What the speed benchmark measures with: its rows, its load generator and Gustline's processes."""

import io
import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import psutil

from datasets import Site
from product import plain_environment

BATCH_ROWS = 1000
MB = 1e6
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started


def peak_mb(command: list[str]) -> float:
    """The most memory that a command held, as Linux counts it."""
    quiet, peak_kb = subprocess.DEVNULL, 0
    child = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=plain_environment())
    while child.poll() is None:
        lines = Path(f"/proc/{child.pid}/status").read_text().splitlines()
        peak_kb = max([peak_kb, *(int(s.split()[1]) for s in lines if s.startswith("VmHWM"))])
        time.sleep(0.01)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    return peak_kb * 1024 / MB


def with_density(rows: pd.DataFrame, altitude_m: float) -> pd.DataFrame:
    """Of dry air in the standard atmosphere's pressure, where none is recorded."""
    if "air_density_kgm3" in rows:
        return rows
    pressure_pa = 101_325 * (1 - 2.25577e-5 * altitude_m) ** 5.25588
    return rows.assign(air_density_kgm3=pressure_pa / 287.05 / (rows.temperature_c + 273.15))


def save_table(rows: pd.DataFrame, path: Path) -> Path:
    """As the load generator reads it."""
    times = rows.time.dt.as_unit("ms").astype("int64")
    numbers = rows.drop(columns=["turbine", "time"]).assign(time_unix_ms=times)
    numbers.to_csv(path, index=False)
    return path


@dataclass(frozen=True)
class Case:
    """One turbine: its raw training rows, the normal ones of those, and normal later rows."""

    name: str
    site: Site
    raw: pd.DataFrame
    normal: pd.DataFrame
    later: pd.DataFrame

    @staticmethod
    def of(site: Site, name: str, altitude_m: float = 0) -> "Case":
        own, past = site.rows.turbine == name, site.rows.time < site.split
        normal, later = (
            with_density(site.rows[own & site.normal & part].sort_values("time"), altitude_m)
            for part in (past, ~past)
        )
        raw = site.rows[own & past].sort_values("time")
        return Case(name, site, raw, normal.dropna(), later.dropna().reset_index(drop=True))

    @property
    def data_sheet(self) -> list[str]:
        return ["--rated-power-kw", str(self.site.rated_kw), *self.site.flags]

    def repeated(self, times: int) -> pd.DataFrame:
        """Simulated: the raw rows end to end, with 1% of seeded noise on the wind."""
        length = self.raw.time.max() - self.raw.time.min() + pd.Timedelta("10min")
        rows = pd.concat(self.raw.assign(time=self.raw.time + n * length) for n in range(times))
        noise = np.random.default_rng(1).normal(1, 0.01, len(rows))
        return rows.assign(wind_speed_ms=rows.wind_speed_ms * noise)


@dataclass(frozen=True)
class Server:
    port: int
    process: psutil.Process
    seconds_to_start: float

    def memory_mb(self) -> float:
        return float(self.process.memory_info().rss) / MB


@dataclass(frozen=True)
class Rig:
    binary: Path
    folder: Path
    seconds: float

    def command(self, *words: object, store: str = "store") -> list[str]:
        return [str(self.binary), "--store", str(self.folder / store), *map(str, words)]

    def gustline(self, *words: object, store: str = "store") -> str:
        return _output(self.command(*words, store=store))

    def load(self, *words: object) -> dict[str, Any]:
        generator = self.binary.parent / "examples" / "load"
        figures: dict[str, Any] = json.loads(_output([str(generator), *map(str, words)]))
        return figures

    def calls(
        self,
        call: str,
        port: int,
        model: str,
        table: Path,
        inputs: list[str],
        rows: int,
        callers: int,
    ) -> dict[str, Any]:
        return self.load(
            *("calls", call, port, model, table, "--inputs", ",".join(inputs)),
            *("--rows", rows, "--callers", callers, "--seconds", self.seconds),
        )

    def add(self, name: str, case: Case, rows: pd.DataFrame) -> None:
        rows.assign(turbine=name).to_parquet(self.folder / "upload.parquet", index=False)
        self.gustline("turbine", "add", name, *case.data_sheet)
        self.gustline("upload", self.folder / "upload.parquet")

    def answers(self, case: Case) -> tuple[Path, list[str], float]:
        """The later rows with what the command line answers, the inputs, and the RMSE."""
        file, version = self.folder / "later.parquet", self.gustline(*_listing(case.name))
        features = json.loads(version)[0]["features"].split(", ")
        inputs = [next(c for c in case.later if str(c).startswith(name)) for name in features]
        rows = case.later[["turbine", "time", *inputs, "power_kw"]]
        rows.to_parquet(file, index=False)
        predicted, scored = (
            pd.read_csv(io.StringIO(self.gustline(call, case.name, file, "--format", "csv")))
            for call in ("predict", "score")
        )
        rows.drop(columns="time").to_parquet(file, index=False)
        untimed = pd.read_csv(
            io.StringIO(self.gustline("predict", case.name, file, "--format", "csv"))
        )
        answers = [
            predicted.filter(regex="_kw$"),
            untimed.filter(regex="_kw$").add_prefix("untimed_"),
        ]
        table = rows.join(pd.concat(answers, axis=1)).assign(
            scored_lower_kw=scored.lower_kw,
            scored_upper_kw=scored.upper_kw,
            p_value=scored.p_value,
            anomaly_score=scored.anomaly_score,
        )
        rmse = float(np.sqrt(np.mean((table.power_kw - table.expected_kw) ** 2)))
        return save_table(table, self.folder / f"{case.name}.csv"), list(map(str, inputs)), rmse

    @contextmanager
    def serving(self, *flags: object, store: str = "store") -> Iterator[Server]:
        words = ("serve", "--listen", "127.0.0.1:0", "--format", "json", *flags)
        command, started = self.command(*words, store=store), time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=plain_environment()) as child:
            try:
                assert child.stdout
                port = int(json.loads(child.stdout.readline())["listening"].rsplit(":")[-1])
                yield Server(port, psutil.Process(child.pid), time.perf_counter() - started)
            finally:
                child.terminate()

    def on_server(self, server: Server, *words: object) -> str:
        url = f"http://127.0.0.1:{server.port}"
        return _output([str(self.binary), "--server", url, *map(str, words)])


def _listing(turbine: str) -> tuple[str, ...]:
    return ("model", "list", turbine, "--format", "json")


def _output(command: list[str]) -> str:
    run = subprocess.run(command, capture_output=True, text=True, env=plain_environment())
    if run.returncode:
        raise SystemExit(f"{' '.join(command)}:{os.linesep}{run.stderr}")
    return run.stdout


def table(rig: Rig, *words: object) -> pd.DataFrame:
    found = pd.read_csv(io.StringIO(rig.gustline(*words, "--format", "csv")))
    for column in {"time", "start", "raised", "end"}.intersection(found.columns):
        found[column] = pd.to_datetime(found[column], utc=True)
    return found


def saved(rig: Rig, rows: pd.DataFrame) -> Path:
    rows.to_parquet(rig.folder / "rows.parquet", index=False)
    return rig.folder / "rows.parquet"
