"""Lines of versions, retraining, and trainings as operations."""

from datetime import timedelta

import pandas as pd
import pytest
from grpc import StatusCode

import gustline
from gustline import _connection
from gustline.v1.models_pb2 import TrainModelRequest
from gustline.v1.models_pb2_grpc import ModelServiceStub


def test_lines_are_listed_page_by_page_with_their_aliases(client, trained, monkeypatch):
    monkeypatch.setattr(_connection, "PAGE_SIZE", 1)
    client.train(trained, model="other", family="bins")
    client.promote(trained, 2, alias="trial")
    assert client.models(trained).iloc[:, :5].values.tolist() == [
        [trained, "other", 1, 1, {"production": 1}],
        [trained, "power", 1, 2, {"production": 1, "trial": 2}],
    ]
    assert [move.alias for move in client.model(trained).history] == ["production", "trial"]
    assert client.model(trained, "other").latest_version == 1


def test_an_alias_a_version_and_a_line_are_each_deleted_once(relay, relayed, trained):
    relayed.promote(trained, 2, alias="trial")
    with pytest.raises(gustline.FailedPreconditionError):
        relayed.delete_version(trained, 2)
    with pytest.raises(gustline.FailedPreconditionError):
        relayed.delete_model(trained, "power")
    for method in ("DeleteAlias", "DeleteVersion", "DeleteModel"):
        relay.drop_reply(method)
    assert relayed.delete_alias(trained, "trial").aliases == {"production": 1}
    relayed.delete_version(trained, 2)
    assert relayed.versions(trained).version.tolist() == [1]
    relayed.delete_model(trained, "power", force=True)
    assert relayed.models(trained).empty


def test_retraining_keeps_the_spec_and_reads_the_latest_rows(relay, relayed, trained, history):
    relay.drop_reply("RetrainModel")
    stages = []
    made = relayed.retrain(trained, timedelta(days=14), progress=lambda *now: stages.append(now))
    assert (made.number, stages[-1]) == (3, ("done", 1))
    assert relayed.versions(trained).family.tolist() == ["bins"] * 3
    recent = history.time > history.time.max() - timedelta(days=14)
    assert made.details.report.rows_read == recent.sum()
    challenged = relayed.retrain(trained, timedelta(days=20), challenge=timedelta(days=3))
    assert challenged.details.challenge.served_version == 1
    with pytest.raises(gustline.GustlineError, match="77"):
        relayed.retrain(trained, timedelta(days=14), excluded_events=[77])


def test_trainings_are_listed_newest_first_and_read_one_by_one(client, trained):
    listed = client.operations()[:2]
    assert listed[["target", "stage", "done", "version", "error"]].values.tolist() == [
        [client.model(trained).name, "done", True, number, ""] for number in (2, 1)
    ]
    assert (listed.created <= listed.ended).all()
    found = client.operation(listed.operation[0])
    assert (found.done, found.error, found.version) == (True, None, client.version(trained, 2))
    client.cancel_operation(found.id)
    assert client.wait_for_operation(found.id) == found.version


def test_a_cancelled_training_has_an_error_and_no_version(client, turbine, sample):
    client.upload(sample[sample.turbine == "R80711"].drop(columns="turbine"), turbine)
    name = client.turbine(turbine).name
    started = client.call(ModelServiceStub(client.channel).TrainModel, TrainModelRequest(name=name))
    id = started.name.removeprefix("operations/")
    client.cancel_operation(id)
    with pytest.raises(gustline.GustlineError) as caught:
        client.wait_for_operation(id)
    found, listed = client.operation(id), client.operations().set_index("operation").loc[id]
    assert caught.value.code == found.error.code == StatusCode.CANCELLED
    assert found.version is None and pd.isna(listed.version)
    assert (listed.stage, listed.error) == ("cancelled", str(found.error))
