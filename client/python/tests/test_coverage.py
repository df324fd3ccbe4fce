"""Every method of the API is reached by one of the client's own calls."""

import importlib
import pkgutil
import re
from collections.abc import Generator
from datetime import timedelta

import pandas as pd
import pytest
from google.longrunning import operations_proto_pb2
from grpc import StatusCode

import gustline
import gustline.v1
from rig import ROOT

TURBINE = "R80711"
ROWS = pd.DataFrame(
    {
        "turbine": TURBINE,
        "time": pd.to_datetime(["2014-05-01T00:00Z", "2014-05-01T00:10Z"]),
        "wind_speed_ms": [7.0, 8.0],
        "power_kw": [600.0, 900.0],
    }
)


def call(name, *arguments, **keywords):
    return name, arguments, keywords


# The relay refuses the method under test, so none of these changes the server.
CALLS = {
    "AcknowledgeEvent": call("acknowledge", TURBINE, 1),
    "AssessFarm": call("summary", TURBINE),
    "CancelOperation": call("cancel_operation", "id"),
    "CheckStore": call("check_store"),
    "CollectGarbage": call("collect_garbage"),
    "CompareVersions": call("compare", TURBINE),
    "CreateTurbine": call("add_turbine", "new", rated_power_kw=1),
    "CreateWebhook": call("add_webhook", "http://127.0.0.1/"),
    "DeleteAlias": call("delete_alias", TURBINE, "old"),
    "DeleteModel": call("delete_model", TURBINE, "old"),
    "DeleteStatuses": call("delete_statuses", TURBINE),
    "DeleteTurbine": call("delete_turbine", "old"),
    "DeleteVersion": call("delete_version", TURBINE, 9),
    "DeleteWebhook": call("delete_webhook", 9),
    "DeleteWindow": call("delete_window", TURBINE, 9),
    "DownloadRows": call("download_rows", TURBINE),
    "DownloadWindow": call("download", TURBINE, 1),
    "EvaluateVersion": call("evaluate", TURBINE),
    "ExportCurve": call("export_curve", TURBINE),
    "FollowEventChanges": call("follow_changes"),
    "FollowEvents": call("follow_events"),
    "GetBalance": call("balance", TURBINE, by="month"),
    "GetEvent": call("event", TURBINE, 1),
    "GetIecReport": call("iec_report", TURBINE),
    "GetModel": call("model", TURBINE),
    "GetOperation": call("operation", "id"),
    "GetTrend": call("trend", TURBINE),
    "GetTurbine": call("turbine", TURBINE),
    "GetUplift": call("uplift", TURBINE, "2014-05-01"),
    "GetVersion": call("version", TURBINE),
    "GetWindow": call("window", TURBINE, 1),
    "GetYaw": call("yaw", TURBINE),
    "ImportVersion": call("import_curve", ROWS),
    "Ingest": call("ingest", ROWS),
    "ListChanges": call("change_log"),
    "ListEvents": call("events"),
    "ListModels": call("models", TURBINE),
    "ListOperations": call("operations"),
    "ListServedVersions": call("served_versions"),
    "ListStatuses": call("statuses", TURBINE),
    "ListTurbines": call("turbines"),
    "ListVersions": call("versions", TURBINE),
    "ListWebhooks": call("webhooks"),
    "ListWindows": call("windows", TURBINE),
    "Monitor": call("monitor", TURBINE),
    "Predict": call("predict", ROWS),
    "PreviewCleaning": call("preview_cleaning", TURBINE),
    "PromoteVersion": call("promote", TURBINE, 1),
    "RankSignals": call("rank_signals", TURBINE),
    "RepairStore": call("repair_store"),
    "ReplayMonitoring": call("monitor", TURBINE, replay_from="2014-05-01"),
    "RetrainModel": call("retrain", TURBINE, timedelta(days=30)),
    "RollbackModel": call("roll_back", TURBINE),
    "Score": call("score", ROWS),
    "ScoreFarm": call("score_farm", "borne"),
    "ScoreHealth": call("score_health", ROWS, model="power"),
    "SearchEvents": call("search_events"),
    "StreamPredict": call("stream_predict", [ROWS]),
    "StreamScore": call("stream_score", [ROWS]),
    "SummarizeFarm": call("balance", TURBINE),
    "TestWebhook": call("test_webhook", 9),
    "TrainModel": call("train", TURBINE),
    "UpdateTurbine": call("update_turbine", TURBINE, farm="borne"),
    "UploadStatuses": call("upload_statuses", pd.DataFrame({"start": ["2014-05-01"]}), TURBINE),
    "UploadWindow": call("upload", ROWS),
}


def declared(*paths):
    return [name for path in paths for name in re.findall(r"^\s*rpc (\w+)", path.read_text(), re.M)]


def generated():
    modules = (found.name for found in pkgutil.iter_modules(gustline.v1.__path__))
    files = [importlib.import_module(f"gustline.v1.{m}") for m in modules if m.endswith("_pb2")]
    services = [one for file in files for one in file.DESCRIPTOR.services_by_name.values()]
    # Google's descriptor also has methods that Gustline does not serve.
    operations = operations_proto_pb2.DESCRIPTOR.services_by_name["Operations"]
    served = declared(ROOT / "proto/third_party/google/longrunning/operations.proto")
    own = [method.name for service in services for method in service.methods]
    return own + [operations.methods_by_name[name].name for name in served]


METHODS = generated()


def test_the_methods_are_those_of_the_proto_files_and_no_two_share_a_name():
    protos = ROOT / "proto"
    files = [*protos.glob("gustline/v1/*.proto"), *protos.glob("third_party/google/**/*.proto")]
    assert sorted(set(METHODS)) == sorted(declared(*files))
    assert set(CALLS) <= set(METHODS)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "WaitOperation"])
def test_a_call_of_the_client_reaches(relay, relayed, method):
    assert method in CALLS, f"give the client a call for {method}, and add it to CALLS"
    name, arguments, keywords = CALLS[method]
    relay.refuse(method, StatusCode.INTERNAL)
    with pytest.raises(gustline.GustlineError, match="refused by the relay"):
        result = getattr(relayed, name)(*arguments, **keywords)
        if isinstance(result, Generator):
            next(result)
    assert relay.count(method) == 1


def test_a_training_reaches_wait_operation(relay, relayed, turbine, history):
    """Apart from the rest, since only a training that is under way is waited for."""
    relayed.upload(history, turbine)
    relayed.train(turbine, family="bins")
    assert relay.count("WaitOperation") >= 1
