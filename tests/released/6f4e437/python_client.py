"""Makes every call of the Python client, with every argument.

Usage: python_client.py SAMPLE SERVER_URL
"""

import sys
from datetime import timedelta
from pathlib import Path

import grpc
import gustline
import pandas as pd
import sample
from gustline.v1.analysis_pb2 import ExportCurveRequest
from gustline.v1.analysis_pb2_grpc import AnalysisServiceStub
from gustline.v1.training_pb2 import TrainingSpec

SAMPLE, SERVER = sys.argv[1:]
ROWS = pd.DataFrame(sample.read_rows(SAMPLE))
ROWS["time"] = pd.to_datetime(ROWS["time"], utc=True)
SPLIT = sample.TRAINED_UNTIL
END = "2014-05-12"
LATER = ROWS[ROWS["time"] >= SPLIT]
OWN = LATER[LATER["turbine"] == "R80711"].drop(columns="turbine")
FARM = gustline.Farm(id="lhb")
LINES = Path(__file__).with_name("python_columns.txt").read_text().splitlines()
COLUMNS = dict(line.split() for line in LINES if not line.startswith("#"))


def check_columns(name, frame):
    wanted = COLUMNS[name].split(",")
    found = list(frame.columns)
    assert found[: len(wanted)] == wanted, f"{name}:\n  has {found}\n  had {wanted}"
    return frame


def turbines_and_windows(client):
    for id, (x_m, y_m) in sample.POSITIONS.items():
        added = client.add_turbine(turbine=id, rated_power_kw=2050, farm="lhb", x_m=x_m, y_m=y_m)
        assert added.name == f"turbines/{id}"
    client.add_turbine("spare", rated_power_kw=1, latitude_deg=48.45, longitude_deg=5.59)
    client.update_turbine(
        turbine="R80711",
        cut_in_ms=3.5,
        cut_out_ms=25,
        rotor_diameter_m=82,
        hub_height_m=80,
        hub_altitude_m=491,
        regulation="pitch",
        labels={"model": "MM82"},
    )
    assert client.turbine(turbine="R80711").rotor_diameter_m == 82
    assert len(check_columns("turbines", client.turbines(farm="lhb"))) == 4
    assert len(check_columns("upload", client.upload(ROWS))) == 4
    client.upload(frame=OWN, turbine="spare")
    assert len(check_columns("windows", client.windows(turbine="spare"))) == 1
    rows = check_columns("download", client.download(turbine="spare", window=1))
    assert list(rows["power_kw"]) == list(OWN["power_kw"])
    client.delete_window(turbine="spare", window=1)
    client.delete_turbine(turbine="spare", force=True)


def models(client):
    for id in sample.POSITIONS:
        client.train(id, family="bins", end=SPLIT)
    second = client.train(
        turbine="R80711",
        model="power",
        curve="power",
        family="gp",
        features=["wind_speed"],
        start="2014-05-04",
        end=SPLIT,
        spec=TrainingSpec(seed=7),
        progress=lambda stage, share: None,
    )
    assert isinstance(second, gustline.Version) and second.details.spec.seed == 7
    assert [second.turbine, second.model, second.number] == ["R80711", "power", 2]
    promoted = client.promote(turbine="R80711", version=2, model="power", alias="production")
    assert promoted.aliases["production"] == 2
    assert "production" in client.version(turbine="R80711", version=2, model="power").aliases
    undone = client.roll_back(turbine="R80711", model="power", alias="production")
    assert undone.aliases["production"] == 1
    assert len(check_columns("versions", client.versions(turbine="R80711", model="power"))) == 2
    challenger = client.train("R80721", model="other", family="bins", challenge=timedelta(days=2))
    assert challenger.details.challenge.row_count > 0
    stub = AnalysisServiceStub(client.channel)
    request = ExportCurveRequest(name="turbines/R80711")
    assert client.call(method=stub.ExportCurve, request=request).points


def predictions(client):
    failures = []
    asked = {"model": "power", "version": "production", "level": 0.9, "on_error": failures.append}
    predicted = check_columns("predict", client.predict(frame=OWN, turbine="R80711", **asked))
    assert predicted.index.equals(OWN.index) and predicted["expected_kw"].max() > 1000
    asked |= {"detector": "cusum", "threshold": 30, "losses_only": True, "weather_only": True}
    is_early = LATER["time"] < "2014-05-11T06:00Z"
    first = client.score(LATER[is_early], **asked)
    scored = client.score(frame=LATER[~is_early], turbine=None, state=first.state, **asked)
    assert isinstance(scored, gustline.Scored) and not failures
    assert isinstance(scored.state["R80711"], bytes) and scored.neighbours["R80711"] == 3
    check_columns("score.rows", scored.rows)
    events = check_columns("score.events", scored.events)
    assert events[events["kind"] == "stop"]["start"].min() < pd.Timestamp("2014-05-11T06:00Z")
    client.predict(OWN, "absent", on_error=failures.append)
    assert [failure.turbine for failure in failures] == ["absent"]


def events(client):
    failures = []
    monitored = client.monitor(
        turbines=None,
        farm="lhb",
        model="power",
        start=SPLIT,
        neighbour_wait=timedelta(0),
        detector="control_chart",
        threshold=3,
        losses_only=True,
        on_error=failures.append,
    )
    assert set(check_columns("monitor", monitored)["turbine"]) == set(sample.POSITIONS)
    stops = client.events(
        turbines="R80711", farm=None, start=SPLIT, end=END, kinds=["stop"], unacknowledged=True
    )
    number = check_columns("events", stops)["event"].iloc[0]
    assert client.acknowledge(turbine="R80711", event=number, note="seen").note == "seen"
    summary = client.summary(
        turbines=None, farm="lhb", model="power", start=SPLIT, end=END, on_error=failures.append
    )
    assert len(check_columns("summary", summary)) == 4 and not failures


def health_and_map(client):
    ranks = client.rank_signals(turbine="R80711", signals=["bearing"], start="2014-05-04", end=END)
    assert list(check_columns("rank_signals", ranks)["signal"]) == ["bearing"]
    client.train("R80711", family="som", features=["bearing"], end=SPLIT)
    health = client.score_health(frame=OWN, turbine="R80711", state=b"", model="health", version=1)
    assert isinstance(health, gustline.HealthScored) and isinstance(health.state, bytes)
    assert len(check_columns("score_health.rows", health.rows)) == len(OWN)
    assert health.earlier_onset is None
    check_columns("score_health.events", health.events)

    mapped = client.train(FARM, family="farm_map", references=["R80721", "R80736"], end=SPLIT)
    assert mapped.turbine == FARM
    farm = client.score_farm(
        farm=FARM, model="farm-map", version=1, start=SPLIT, end=END, with_rows=True
    )
    assert isinstance(farm, gustline.FarmScored) and len(farm.turbines) == 4
    for part in ["turbines", "windows", "events", "rows"]:
        check_columns(f"score_farm.{part}", getattr(farm, part))


def refusal(kind, call):
    try:
        call()
    except kind as error:
        return error
    raise AssertionError(f"no {kind.__name__}")


def errors(client):
    error = refusal(gustline.NotFoundError, lambda: client.turbine("absent"))
    assert error.code == grpc.StatusCode.NOT_FOUND and error.reason == "NOT_FOUND"
    error = refusal(
        gustline.InvalidArgumentError, lambda: client.add_turbine("T", rated_power_kw=-1)
    )
    assert isinstance(error, ValueError) and error.field.endswith("rated_power_kw")
    refusal(gustline.AlreadyExistsError, lambda: client.add_turbine("R80711", rated_power_kw=1))
    refusal(gustline.FailedPreconditionError, lambda: client.delete_turbine("R80711"))
    for name in ["Aborted", "Unauthenticated", "PermissionDenied", "Unavailable"]:
        assert issubclass(getattr(gustline, f"{name}Error"), gustline.GustlineError)
    assert issubclass(gustline.GustlineWarning, UserWarning)


with gustline.Client(
    server=SERVER,
    token=None,
    ca_cert=None,
    client_cert=None,
    client_key=None,
    timeout_s=120,
    retry_for_s=1,
) as connected:
    turbines_and_windows(connected)
    models(connected)
    predictions(connected)
    events(connected)
    health_and_map(connected)
    errors(connected)
gustline.Client(SERVER).close()
