"""A real server with a trained turbine. GUSTLINE_BINARY names the binary."""

import io
import json
import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests/data/la-haute-borne.csv.gz"
BINARY = os.environ.get("GUSTLINE_BINARY", str(ROOT / "target/debug/gustline"))
ENVIRONMENT = {name: v for name, v in os.environ.items() if not name.startswith("GUSTLINE_")}


class Server:
    def __init__(self, *flags):
        command = [BINARY, "serve", "--listen", "127.0.0.1:0", "--format", "json", *map(str, flags)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT)
        self.url = json.loads(self.process.stdout.readline())["listening"]
        self.address = self.url.split("//")[1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def run(self, *words, stdin=None):
        command = [BINARY, "--server", self.url, *map(str, words)]
        run = subprocess.run(command, input=stdin, capture_output=True, text=True, env=ENVIRONMENT)
        assert run.returncode == 0, run.stderr
        return run.stdout

    def table(self, call, rows, *flags):
        """What the command line answers for R80711."""
        words = (call, "R80711", "-", "--format", "csv", *flags)
        return pd.read_csv(io.StringIO(self.run(*words, stdin=rows.to_csv(index=False))))


@pytest.fixture(scope="session")
def server():
    with Server("--store", "memory:///") as server:
        server.run("turbine", "add", "R80711", "--rated-power-kw", 2050)
        server.run("upload", SAMPLE, "--turbine", "R80711")
        server.run(
            "train", "R80711", "--until", "2014-06-01", "--features", "wind_speed,air_density"
        )
        server.run("train", "R80711", "--until", "2014-06-01", "--model", "bins")
        yield server


@pytest.fixture(scope="session")
def sample():
    raw = pd.read_csv(SAMPLE).dropna()
    names = {"Ws_avg": "wind_speed_ms", "P_avg": "power_kw", "Ot_avg": "temperature_c"}
    rows = raw[list(names)].rename(columns=names)
    return rows.assign(turbine=raw.Wind_turbine_name, time=pd.to_datetime(raw.Date_time, utc=True))


@pytest.fixture(scope="session")
def rows(sample):
    later = sample[(sample.turbine == "R80711") & (sample.time >= "2014-08-01")]
    return later.drop(columns="turbine").head(300).reset_index(drop=True)
