#!/usr/bin/env python3
"""Writes a store with every kind of model and of open event, and the answers that it gives.

Usage: make-store-6f4e437.py BINARY ARCHIVE

BINARY is a build of commit 6f4e437. The archive is never made again: this script is the record of
what is in it. The rows are La Haute Borne's; every fault and every other signal is simulated.
"""

import csv
import gzip
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

SAMPLE = Path(__file__).resolve().with_name("la-haute-borne.csv.gz")
BINARY = os.path.abspath(sys.argv[1])
ARCHIVE = os.path.abspath(sys.argv[2])

# Times in UTC, which sort as text. The store and the tokens stop at CUT, in the middle of every
# fault. The rows up to MIDDLE keep the events open, and those up to END close them.
TRAINED = "2014-05-09"
FAULT = "2014-05-10T06"
CUT = "2014-05-11"
MIDDLE = "2014-05-11T03"
MENDED = "2014-05-11T06"
END = "2014-05-12T12"

Row = dict[str, float]
Fault = Callable[[str, Row], Row]


def no_fault(_time: str, _row: Row) -> Row:
    return {}


def for_a_day(change: Callable[[Row], Row]) -> Fault:
    return lambda time, row: change(row) if FAULT <= time < MENDED else {}


def drift(time: str, row: Row) -> Row:
    """Weeks of loss, and then a gain that grows too slowly to raise an alarm, which ends it."""
    if time < "2014-04-10":
        return {}
    days = max((datetime.fromisoformat(time[:10]) - datetime.fromisoformat(CUT)).days, 0)
    return {"power_kw": row["power_kw"] * (0.955 + 0.01 * days)}


derated = for_a_day(lambda row: {"power_kw": 0.6 * row["power_kw"]})
boosted = for_a_day(lambda row: {"power_kw": min(1.5 * row["power_kw"], 2050)})
stopped = for_a_day(lambda _: {"power_kw": 0})
frozen = for_a_day(lambda _: {"wind_speed_ms": 7.77})
hot = for_a_day(lambda row: {"bearing": row["bearing"] + 12})

DECIMALS = {"wind_speed_ms": 2, "turbulence_intensity": 2, "shear_exponent": 2}
DECIMALS |= {"rotor_speed_rpm": 1}
EVERY_INPUT = "temperature_c pitch_deg wind_direction_deg vane_deg rotor_speed_rpm"
EVERY_INPUT += " generator_speed_rpm turbulence_intensity shear_exponent"


@dataclass
class Turbine:
    """It has the rows of `source`, with as few columns and days as its job needs."""

    id: str
    source: str
    flags: str = ""
    fault: Fault = no_fault
    extra_columns: str = ""
    start: str = "2014-05-03"
    end: str = END


TURBINES = [
    Turbine("stopped", "R80711", "--farm mapped --x-m 0 --y-m 0", stopped),
    Turbine("hot", "R80721", "--farm mapped --x-m 0 --y-m 400", hot, "temperature_c bearing"),
    Turbine(
        "reference", "R80736", "--farm mapped --x-m 410 --y-m 0", no_fault, "wind_direction_deg"
    ),
    Turbine("map-only", "R80790", "--farm mapped --x-m 40 --y-m 830", derated),
    Turbine("cusum", "R80711", "--farm unmapped", derated, "temperature_c vane_deg"),
    Turbine("frozen", "R80790", "--farm unmapped", frozen),
    Turbine(
        "sound",
        "R80736",
        "--farm unmapped --cut-in-ms 3.5 --cut-out-ms 25 --rotor-diameter-m 82 --hub-height-m 80"
        " --hub-altitude-m 491 --latitude-deg 48.45 --longitude-deg 5.59",
        extra_columns=EVERY_INPUT,
    ),
    Turbine("fisher", "R80721", "", derated),
    Turbine("welch", "R80721", "", derated),
    Turbine("control-chart", "R80721", "--regulation stall", derated, "temperature_c"),
    Turbine("lstm", "R80721", "", derated),
    Turbine("twin", "R80721", "", derated, "rotor_speed_rpm"),
    Turbine("drifting", "R80711", "", drift, start="2014-03-15", end="2014-06-12"),
]

SMALL_GP = "--inducing-points 12 --features wind_speed"
NETWORK = "epochs=8,patience=2,batch_rows=50,max_rows=700"
LSTM = f"--model lstm --setting rows=6,memory_units=3,units=6,learning_rate=0.02,{NETWORK}"

# Lines of the turbine `sound`. Settings differ from their defaults, since a stored field that is
# lost under a new name may be read as its default.
LINES = {
    "power": "--model bins",
    "lowess": "--model lowess --setting span=0.3,robust_rounds=2,limit_deviations=3",
    "svr": "--model svr --features wind_speed,air_density"
    " --setting cost=2,epsilon=0.04,gamma=0.7,centres=12,tolerance=0.001,max_rows=700",
    "forest": "--model forest --features wind_speed,wind_direction --scope farm"
    " --setting trees=3,min_leaf_rows=15,bootstrap=0,max_rows=700",
    "linear": "--model linear --features wind_speed,temperature --scope local",
    "mlp": f"--model mlp --setting units=6,layers=1,learning_rate=0.02,{NETWORK}",
    "lstm": f"{LSTM} --features wind_speed,pitch",
    "every-input": "--inducing-points 12 --features wind_speed,air_density,wind_direction,"
    "turbulence_intensity,shear_exponent,temperature,rotor_speed,generator_speed,pitch",
    "exact": "--gp-method exact --kernel squared-exponential --noise constant"
    " --density-mode ignored --from 2014-05-08",
    "local": f"{SMALL_GP} --kernel exponential --scope local --density-mode input",
    "farm": f"{SMALL_GP} --kernel matern32 --scope farm --density-mode both",
    "selected": f"{SMALL_GP} --kernel rational-quadratic --density-mode correction"
    " --reference-density-kgm3 1.2 --exclude-period 2014-05-04..2014-05-05"
    " --exclude-sector 350..10 --where temperature_c=3..25 --alarm-budget 2 --seed 7",
    "rotor-speed": "--curve rotor-speed --model bins --wind-speed-corrected",
    "pitch": "--curve pitch --model lowess",
    "power-by-rotor-speed": "--curve power-by-rotor-speed --inducing-points 12",
    "steps": "--model bins --clean linear-fill:longest_gap_s=2400 --clean standard"
    " --clean operating-range:max_pitch_deg=25,power_margin=0.01"
    " --clean lof:neighbours=20,contamination=0.02,contamination_at_rated=0.04"
    " --clean isolation-dbscan:trees=20,sample=64,contamination=0.01,min_points=5,radius=0.2",
    "pchip-fill": "--model bins --clean pchip-fill:longest_gap_s=3600",
    "lyons-gocmen": "--recipe lyons-gocmen --model bins",
    "pchip-isolation-lowess": "--recipe pchip-isolation-lowess",
}

# The flags of `monitor`, and of `score` for the token of the same turbine.
DETECTORS = {name: f"{name} --detector {name}" for name in ["fisher", "welch", "control-chart"]}
MONITORED = ["--farm mapped", "--farm unmapped", "lstm twin drifting", *DETECTORS.values()]


@dataclass
class Token:
    """A run of `score --state`, on a turbine's rows with a fault of its own if one is given."""

    name: str
    turbine: str
    flags: str = ""
    fault: Fault | None = None


TOKENS = [
    Token("cusum", "cusum"),
    *(Token(name, name, f"--detector {name}") for name in DETECTORS),
    Token("lstm", "lstm"),
    Token("twin", "twin"),
    Token("settings", "cusum", "--level 0.9 --threshold 20 --losses-only"),
    Token("excess", "reference", "", boosted),
    Token("stop", "stopped"),
    Token("frozen", "frozen"),
    Token("anemometer", "reference", "", for_a_day(lambda _: {"wind_speed_ms": 150})),
    Token("meter", "reference", "", for_a_day(lambda _: {"power_kw": 9000})),
    Token("thermometer", "cusum", "", for_a_day(lambda _: {"temperature_c": 99})),
    Token("drift", "drifting"),
    Token("health", "hot", "--name health"),
    Token("onsets", "hot", "--name published"),
]
TWINS = ["turbines/twin", "turbines/sound/models/lstm", "turbines/sound/models/every-input"]


def read_sample() -> dict[str, dict[str, Row]]:
    """Each real turbine's rows by time, with the simulated signals."""
    turbines: dict[str, dict[str, Row]] = {}
    with gzip.open(SAMPLE, "rt") as text:
        for number, cells in enumerate(csv.DictReader(text)):
            # One time is left out, so that the steps that fill gaps have one to fill.
            if "" in cells.values() or cells["Date_time"].startswith("2014-05-08T12:00"):
                continue
            time = datetime.fromisoformat(cells["Date_time"]).astimezone(UTC)
            wind_ms = float(cells["Ws_avg"])
            power_kw = float(cells["P_avg"])
            temperature_c = float(cells["Ot_avg"])
            noise = math.sin(number * number)
            rotor_rpm = min(8 + 0.8 * max(power_kw, 0) ** (1 / 3), 17) + 0.2 * noise
            turbines.setdefault(cells["Wind_turbine_name"], {})[f"{time:%FT%TZ}"] = {
                "wind_speed_ms": wind_ms,
                "power_kw": power_kw,
                "temperature_c": temperature_c,
                "pitch_deg": float(cells["Ba_avg"]),
                "wind_direction_deg": float(cells["Wa_avg"]),
                "vane_deg": float(cells["Va_avg"]),
                "rotor_speed_rpm": rotor_rpm,
                "generator_speed_rpm": 105 * rotor_rpm,
                "turbulence_intensity": 0.12 + 0.04 * noise,
                "shear_exponent": 0.2 + 0.1 * math.cos(number),
                "bearing": 20 + temperature_c + power_kw / 60 + noise,
            }
    return turbines


ROWS = read_sample()
BY_ID = {turbine.id: turbine for turbine in TURBINES}


def write_rows(
    path: str, turbines: list[Turbine], start: str, end: str, fault: Fault | None = None
) -> None:
    extras = sorted({name for turbine in turbines for name in turbine.extra_columns.split()})
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, ["turbine", "time", "wind_speed_ms", "power_kw", *extras])
        writer.writeheader()
        for turbine in turbines:
            columns = ["wind_speed_ms", "power_kw", *turbine.extra_columns.split()]
            for time, real in sorted(ROWS[turbine.source].items()):
                if max(start, turbine.start) <= time < min(end, turbine.end):
                    row = real | (fault or turbine.fault)(time, real)
                    cells = {name: round(row[name], DECIMALS.get(name)) for name in columns}
                    writer.writerow({"turbine": turbine.id, "time": time, **cells})


def gustline(words: str) -> str:
    command = [BINARY, "--store", "store", "--format", "json", *words.split()]
    environment = {"USER": "fixture"}
    return subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE
    ).stdout.decode()


def record(path: str, words: str) -> None:
    answer = json.dumps(json.loads(gustline(words)), separators=(",", ":"))
    with open(path, "a") as file:
        file.write(f"{words}\t{answer}\n")


def fill_store() -> None:
    for turbine in TURBINES:
        gustline(f"turbine add {turbine.id} --rated-power-kw 2050 {turbine.flags}")
        write_rows("scratch.csv", [turbine], "", CUT)
        gustline("upload scratch.csv")
    until = f"--until {TRAINED}"
    for name, flags in LINES.items():
        gustline(f"train sound --name {name} {until} {flags}")
    Path("scratch.csv").write_text("wind_speed_ms,power_kw\n3,0\n8,800\n13,2050\n")
    gustline("model import sound scratch.csv --reference-density-kgm3 1.2")
    gustline(f"train stopped hot reference frozen {' '.join(DETECTORS)} {until} --model bins")
    gustline(f"train cusum {until} {SMALL_GP}")
    gustline(f"train lstm {until} {LSTM}")
    gustline(f"train twin {until} --inducing-points 12 --features wind_speed,rotor_speed")
    gustline("train drifting --until 2014-04-10 --model bins")
    gustline(f"train --farm mapped {until} --model farm-map --references hot,reference")
    gustline(
        f"train --farm mapped {until} --model farm-map --name searched --sector 150..300"
        " --setting references=2,search=1,window_hours=2"
    )
    gustline(f"train hot {until} --model som --features bearing")
    gustline(
        f"train hot {until} --model som --name published --features bearing,power_kw"
        " --setting quantile=0.85,corrected=0,units=20"
    )
    for flags in MONITORED:
        gustline(f"monitor {flags}")
    gustline("acknowledge cusum 1 --note seen")


def record_models() -> None:
    farm = [BY_ID[name] for name in ["sound", "cusum", "frozen"]]
    write_rows("unmapped.csv", farm, "2014-05-09T10", "2014-05-09T12")
    for words in ["turbine list", "model list sound", "events", "store check"]:
        record("answers.txt", words)
    for name in LINES:
        record("answers.txt", f"model show sound --name {name}")
        record("answers.txt", f"score sound unmapped.csv --name {name}")
    # Without its other inputs, a curve answers from the fallback that is stored with it.
    Path("wind.csv").write_text("wind_speed_ms\n2\n5\n8\n11\n14\n30\n")
    for name in ["every-input", "farm", "svr", "warranted"]:
        record("answers.txt", f"predict sound wind.csv --name {name}")
    record("answers.txt", "model iec sound --name steps")
    record("answers.txt", "model export sound --name exact")
    record("answers.txt", "model compare sound --name lowess --against-name power")
    record("answers.txt", f"model evaluate sound --name selected --from {TRAINED}")
    for name in ["farm-map", "searched"]:
        record("answers.txt", f"model show --farm mapped --name {name}")
        record("answers.txt", f"farm-map mapped --name {name} --from 2014-05-10 --part windows")
    for name in ["health", "published"]:
        record("answers.txt", f"model show hot --name {name}")


def record_tokens() -> None:
    """Leaves each token as it was at CUT, and records what two more runs gave from it."""
    os.mkdir("tokens")
    for token in TOKENS:
        turbine = BY_ID[token.turbine]
        stem = f"tokens/{token.name}"
        flags = f"{token.flags} --state {stem}.state"
        start = "2014-04-10" if token.name == "drift" else TRAINED
        write_rows("scratch.csv", [turbine], start, CUT, token.fault)
        gustline(f"score {turbine.id} scratch.csv {flags}")
        at_cut = Path(f"{stem}.state").read_bytes()
        for run, (start, end) in enumerate([(CUT, MIDDLE), (MIDDLE, "2014-05-11T09")], 1):
            write_rows(f"{stem}-{run}.csv", [turbine], start, end, token.fault)
            events = f"{stem}-{run}-events.csv"
            words = f"score {turbine.id} {stem}-{run}.csv {flags} --events {events}"
            record("tokens.txt", " ".join(words.split()))
            os.rename(events, f"{events}.released")
        Path(f"{stem}.state").write_bytes(at_cut)


def score_twin(address: str, name: str, token: str, start: str, end: str) -> tuple[Any, Any]:
    """A request to `Score` for a version's weather twin, and its result."""
    turbine = BY_ID[name.split("/")[1]]
    write_rows("scratch.csv", [turbine], start, end, derated)
    with open("scratch.csv") as file:
        cells = list(csv.DictReader(file))
    columns = ["wind_speed_ms", "power_kw", *turbine.extra_columns.split()]
    rows = {column: [float(row[column]) for row in cells] for column in columns}
    times = [datetime.fromisoformat(row["time"]) for row in cells]
    rows["time_unix_ms"] = [1000 * int(time.timestamp()) for time in times]
    batch = {"name": name, "rows": rows, "state_token": token}
    request = {"batches": [batch], "detection": {"weather_only": True}}
    with closing(HTTPConnection(address)) as connection:
        path = "/gustline.v1.PredictionService/Score"
        connection.request("POST", path, json.dumps(request), {"content-type": "application/json"})
        return request, json.load(connection.getresponse())["results"][0]


def record_twin_tokens() -> None:
    """Only the API can ask for a twin, so these tokens are kept inside the requests."""
    command = [BINARY, "serve", "--store", "store", "--listen", "127.0.0.1:0"]
    calls = []
    with subprocess.Popen(command, env={}, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split("//")[1].strip()
            for name in TWINS:
                _, at_cut = score_twin(address, name, "", TRAINED, CUT)
                request, result = score_twin(address, name, at_cut["stateToken"], CUT, MIDDLE)
                del result["stateToken"]
                calls.append({"request": request, "result": result})
        finally:
            server.terminate()
    Path("twins.json").write_text(json.dumps(calls))


def record_monitoring() -> None:
    """Leaves the store as it was at CUT, and records the events after two more uploads."""
    shutil.copytree("store", "store-at-cut")
    Path("monitored.txt").write_text("".join(f"monitor {flags}\n" for flags in MONITORED))
    for name, start, end in [("middle", CUT, MIDDLE), ("end", MIDDLE, "2015")]:
        write_rows(f"{name}.csv", TURBINES, start, end)
        gustline(f"upload {name}.csv")
        for flags in MONITORED:
            gustline(f"monitor {flags}")
        Path(f"{name}-events.json").write_text(gustline("events"))
    shutil.rmtree("store")
    os.rename("store-at-cut", "store")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        fill_store()
        record_models()
        record_tokens()
        record_twin_tokens()
        record_monitoring()
        os.remove("scratch.csv")
        tar = ["tar", "--owner=0", "--group=0", "--numeric-owner", "--sort=name", "-czf", ARCHIVE]
        subprocess.run([*tar, *sorted(os.listdir())], check=True)


if __name__ == "__main__":
    main()
