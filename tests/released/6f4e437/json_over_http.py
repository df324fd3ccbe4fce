"""Calls every method that has one reply, as JSON over HTTP.

Usage: json_over_http.py SAMPLE SERVER_URL
"""

import json
import sys
from datetime import datetime
from http.client import HTTPConnection
from urllib.parse import urlsplit

import sample

SAMPLE, SERVER = sys.argv[1:]
ROWS = sample.read_rows(SAMPLE)
TURBINE = "turbines/R80711"
MODEL = f"{TURBINE}/models/power"
FARM = {"farm": "lhb"}
LATER = {"start_time": sample.TRAINED_UNTIL}


def post(path, request, status):
    connection = HTTPConnection(urlsplit(SERVER).netloc, timeout=120)
    connection.request("POST", path, json.dumps(request), {"content-type": "application/json"})
    reply = connection.getresponse()
    body = json.load(reply)
    connection.close()
    assert reply.status == status, f"{path}: {reply.status} {body}"
    return body


def call(method, status=200, **request):
    return post(f"/gustline.v1.{method}", request, status)


def operations(method, **request):
    return post(f"/google.longrunning.Operations/{method}", request, 200)


def inference(method, **request):
    return post(f"/inference.GRPCInferenceService/{method}", request, 200)


def rows_of(turbine, start=""):
    own = [row for row in ROWS if row["turbine"] == turbine and row["time"] >= start]
    times = [datetime.strptime(row["time"], "%Y-%m-%dT%H:%M:%S%z") for row in own]
    columns = {name: [row[name] for row in own] for name in sample.READINGS}
    signals = [{"name": "bearing", "values": columns.pop("bearing")}]
    unix_ms = [str(1000 * int(time.timestamp())) for time in times]
    return {"time_unix_ms": unix_ms, "signals": signals, **columns}


def train(name, **spec):
    spec["period"] = {"end_time": sample.TRAINED_UNTIL}
    operation = call("ModelService/TrainModel", name=name, spec=spec)
    while not operation.get("done"):
        operation = operations("WaitOperation", name=operation["name"], timeout="30s")
    assert operation["response"]["@type"] == "type.googleapis.com/gustline.v1.Version", operation
    return operation


def turbines_and_windows():
    for id in sample.POSITIONS:
        sheet = {"rated_power_kw": 2050, "farm": "lhb", "regulation": "REGULATION_PITCH"}
        made = call("TurbineService/CreateTurbine", turbine_id=id, turbine=sheet, request_id=id)
        assert made["name"] == f"turbines/{id}" and made["ratedPowerKw"] == 2050
        rows = rows_of(id)
        window = call("WindowService/UploadWindow", parent=made["name"], rows=rows)
        assert window["rowCount"] == str(len(rows["power_kw"]))
        assert window["firstTime"] == "2014-05-03T22:00:00Z"
    etag = call("TurbineService/GetTurbine", name=TURBINE)["etag"]
    change = {"name": TURBINE, "etag": etag, "cutOutMs": 25, "labels": {"model": "MM82"}}
    changed = call("TurbineService/UpdateTurbine", turbine=change, updateMask="cutOutMs,labels")
    assert changed["cutOutMs"] == 25 and changed["labels"] == {"model": "MM82"}
    page = call("TurbineService/ListTurbines", farm="lhb", page_size=3)
    token = page["nextPageToken"]
    rest = call("TurbineService/ListTurbines", farm="lhb", page_size=3, page_token=token)
    assert len(page["turbines"]) == 3 and len(rest["turbines"]) == 1
    name = call("WindowService/UploadWindow", parent=TURBINE, rows=rows_of("R80711"))["name"]
    assert call("WindowService/GetWindow", name=name)["name"] == f"{TURBINE}/windows/2"
    call("WindowService/DeleteWindow", name=name)
    assert len(call("WindowService/ListWindows", parent=TURBINE)["windows"]) == 1


def models():
    for id in sample.POSITIONS:
        train(f"turbines/{id}", family="FAMILY_BINS")
    gp = {"kernel": "KERNEL_MATERN32", "inducing_points": 16}
    operation = train(TURBINE, features=["wind_speed"], gp=gp, seed="7")
    second = operation["response"]["name"]
    assert second == f"{MODEL}/versions/2"
    assert operations("GetOperation", name=operation["name"])["done"] is True
    assert len(operations("ListOperations")["operations"]) == 5
    operations("CancelOperation", name=operation["name"])
    assert call("ModelService/GetVersion", name=second)["spec"]["gp"]["kernel"] == gp["kernel"]
    assert len(call("ModelService/ListVersions", parent=MODEL)["versions"]) == 2
    assert call("ModelService/PromoteVersion", name=second)["aliases"]["production"] == "2"
    assert call("ModelService/RollbackModel", name=MODEL)["aliases"]["production"] == "1"
    call("ModelService/PromoteVersion", name=second, alias="candidate")
    assert (
        "candidate"
        not in call("ModelService/DeleteAlias", name=MODEL, alias="candidate")["aliases"]
    )
    assert call("ModelService/GetModel", name=MODEL)["latestVersion"] == "2"
    table = {"wind_speed_ms": [4, 12], "power_kw": [0, 2000]}
    imported = call("ModelService/ImportVersion", name=f"{TURBINE}/models/warranted", **table)
    assert imported["spec"]["family"] == "FAMILY_IMPORTED"
    assert len(call("ModelService/ListModels", parent=TURBINE)["models"]) == 2


def analyses():
    evaluated = call("AnalysisService/EvaluateVersion", name=TURBINE, period=LATER, level=0.9)
    assert 0 < evaluated["evaluation"]["overall"]["rmse"] < 300
    second = f"{MODEL}/versions/2"
    compared = call("AnalysisService/CompareVersions", baseline=MODEL, candidate=second)
    assert compared["candidate"] == second and compared["differences"]
    report = call("AnalysisService/GetIecReport", name=TURBINE, winds=[{"mean_wind_speed_ms": 7}])
    assert report["bins"] and report["annualEnergy"][0]["measuredMwh"] > 0
    assert call("AnalysisService/ExportCurve", name=TURBINE)["target"] == "power_kw"


def predictions():
    rows = {"wind_speed_ms": [6, None], "airDensityKgm3": [1.225, 1.225]}
    batches = [{"name": f"{TURBINE}/models/warranted", "rows": rows}, {"name": "turbines/absent"}]
    answered, refused = call("PredictionService/Predict", batches=batches, level=0.9)["results"]
    expected = answered["predictions"]["expected"]
    assert abs(expected[0] - 500) < 1 and expected[1] == "NaN"
    assert answered["predictions"]["status"] == ["ROW_STATUS_OK", "ROW_STATUS_INVALID"]
    assert refused["error"]["code"] == 5

    detection = {"detector": "DETECTOR_CUSUM", "losses_only": True}
    batch = {"name": TURBINE, "rows": rows_of("R80711", sample.TRAINED_UNTIL)}
    scored = call("PredictionService/Score", batches=[batch], detection=detection)["results"][0]
    assert len(scored["scores"]["anomalyScore"]) == len(batch["rows"]["power_kw"])
    assert any(event["kind"] == "EVENT_KIND_STOP" for event in scored["events"])
    batch["state_token"] = scored["stateToken"]
    again = call("PredictionService/Score", batches=[batch], detection=detection)["results"][0]
    assert again["stateToken"] and not again.get("stateRestarted")


def open_inference():
    assert inference("ServerLive")["live"] is True
    assert inference("ServerReady")["ready"] is True
    assert inference("ServerMetadata")["name"] == "gustline"
    assert inference("ModelReady", name="R80711")["ready"] is True
    inputs = inference("ModelMetadata", name="R80711")["inputs"]
    assert "wind_speed_ms" in [tensor["name"] for tensor in inputs]
    wind = {"name": "wind_speed_ms", "datatype": "FP64", "shape": [1]}
    wind["contents"] = {"fp64_contents": [8]}
    outputs = inference("ModelInfer", model_name="R80711", inputs=[wind])["outputs"]
    expected = next(tensor for tensor in outputs if tensor["name"] == "expected_kw")
    assert 600 < expected["contents"]["fp64Contents"][0] < 1100


def events():
    results = call("EventService/Monitor", filter=FARM, neighbour_wait="0s")["results"]
    assert {result["turbine"] for result in results} == {
        f"turbines/{id}" for id in sample.POSITIONS
    }
    own = {"turbines": [TURBINE]}
    stop = call("EventService/ListEvents", filter=own, kinds=["EVENT_KIND_STOP"])["events"][0]
    assert stop["startTime"].startswith("2014-05-11") and stop["lostKwh"] > 0
    call("EventService/AcknowledgeEvent", name=stop["name"], note="seen")
    assert call("EventService/GetEvent", name=stop["name"])["note"] == "seen"
    summary = call("EventService/SummarizeFarm", filter=own, period=LATER)["turbines"][0]
    assert summary["expectedKwh"] > summary["measuredKwh"] > 0


def health():
    ranks = call("HealthService/RankSignals", parent=TURBINE, signals=["bearing"])["ranks"]
    assert ranks[0]["signal"] == "bearing" and ranks[0]["pearson"] > 0.5
    train(TURBINE, family="FAMILY_SOM", features=["bearing"])
    rows = rows_of("R80711", sample.TRAINED_UNTIL)
    scored = call("HealthService/ScoreHealth", name=TURBINE, rows=rows)
    assert len(scored["deviation"]) == len(rows["power_kw"]) and scored["stateToken"]


def store_and_deletions():
    assert not call("StoreService/CheckStore").get("problems")
    assert not call("StoreService/CollectGarbage", grace="3600s", validate_only=True).get(
        "problems"
    )
    assert call("StoreService/ListChanges", parent=TURBINE)["changes"][0]["description"]
    call("ModelService/DeleteVersion", name=f"{MODEL}/versions/2")
    call("ModelService/DeleteModel", name=MODEL, force=True)
    call("TurbineService/DeleteTurbine", name=TURBINE, force=True)


def errors():
    error = call("TurbineService/GetTurbine", status=404, name=TURBINE)["error"]
    assert error["code"] == 404 and error["status"] == "NOT_FOUND" and error["message"]
    info = next(own for own in error["details"] if own["@type"].endswith("google.rpc.ErrorInfo"))
    assert info["reason"] == "NOT_FOUND" and info["domain"] == "gustline"
    error = call("TurbineService/GetTurbine", status=400, no_such_field=1)["error"]
    assert error["status"] == "INVALID_ARGUMENT"


turbines_and_windows()
models()
analyses()
predictions()
open_inference()
events()
health()
store_and_deletions()
errors()
