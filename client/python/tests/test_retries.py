"""A call whose reply is lost, or that is turned away, is tried again and acts once."""

import random
from types import SimpleNamespace

import pytest
from grpc import StatusCode
from pandas.testing import assert_frame_equal

import gustline
from gustline import _connection, _limits
from gustline.v1 import turbines_pb2, turbines_pb2_grpc


@pytest.fixture
def pauses(monkeypatch):
    """The pauses taken, on a clock that only they move."""
    taken = []
    clock = SimpleNamespace(sleep=taken.append, monotonic=lambda: sum(taken))
    monkeypatch.setattr(_connection, "time", clock)
    return taken


def test_a_turbine_is_added_and_deleted_once(relay, relayed):
    relay.drop_reply("CreateTurbine")
    relay.drop_reply("DeleteTurbine")
    assert relayed.add_turbine("once", rated_power_kw=900).rated_power_kw == 900
    relayed.delete_turbine("once")
    assert (relay.count("CreateTurbine"), relay.count("DeleteTurbine")) == (2, 2)


def test_a_window_is_stored_once(relay, relayed, turbine, rows):
    relay.drop_reply("UploadWindow")
    relayed.upload(rows, turbine)
    assert relay.count("UploadWindow") == 2
    assert relayed.windows(turbine).rows.tolist() == [len(rows)]


def test_a_training_makes_one_version(relay, relayed, trained):
    relay.drop_reply("TrainModel")
    relay.drop_reply("WaitOperation")
    assert relayed.train(trained, family="bins").number == 3
    assert relay.count("TrainModel") == 2
    assert relayed.train(trained, family="bins").number == 4


def test_a_rollback_goes_back_one_step(relay, relayed, trained):
    relayed.promote(trained, 2)
    relayed.promote(trained, relayed.train(trained, family="bins").number)
    relay.drop_reply("RollbackModel")
    relayed.roll_back(trained)
    assert (relay.count("RollbackModel"), relayed.version(trained).number) == (2, 2)


def test_scoring_goes_on_from_the_piece_whose_reply_was_lost(relay, relayed, farm, monkeypatch):
    monkeypatch.setattr(_limits, "ROWS_PER_REQUEST", 1000)
    unbroken, pieces = relayed.score(farm), relay.count("Score")
    relay.drop_reply("Score", skipping=2)
    broken = relayed.score(farm)
    assert relay.count("Score") == 2 * pieces + 1
    assert_frame_equal(broken.rows, unbroken.rows)
    assert broken.state == unbroken.state


def test_a_download_that_breaks_half_way_doubles_no_row(client, relay, relayed, turbine, later):
    rows = later.dropna().drop(columns="turbine").assign(signal_0=1.0, signal_1=1.0)
    client.upload(rows, turbine)
    relay.drop_reply("DownloadWindow", skipping=1)
    assert len(relayed.download(turbine, 1)) == len(rows)
    assert relay.count("DownloadWindow") == 2


def test_pauses_grow_and_are_jittered_without_touching_the_callers_seed(relay, relayed, pauses):
    seed = random.getstate()
    for _ in range(2):
        relay.refuse("GetTurbine", *[StatusCode.UNAVAILABLE, StatusCode.RESOURCE_EXHAUSTED] * 2)
        assert relayed.turbine("R80711").farm == "borne"
    for pause, longest in zip(pauses, [0.1, 0.3, 0.9, 2.7] * 2, strict=True):
        assert longest / 2 <= pause <= longest
    assert pauses[:4] != pauses[4:] and random.getstate() == seed


@pytest.mark.parametrize("retry_for_s", [0, 12, 60])
def test_retries_end_with_the_last_error(relay, pauses, retry_for_s):
    relay.refuse("GetTurbine", *[StatusCode.RESOURCE_EXHAUSTED] * 100)
    client = gustline.Client(relay.url, retry_for_s=retry_for_s)
    with client, pytest.raises(gustline.UnavailableError) as caught:
        client.turbine("R80711")
    assert caught.value.code == StatusCode.RESOURCE_EXHAUSTED
    assert sum(pauses) == pytest.approx(retry_for_s)
    assert relay.count("GetTurbine") == len(pauses) + 1


@pytest.mark.parametrize(
    "code", [StatusCode.ABORTED, StatusCode.INTERNAL, StatusCode.UNAUTHENTICATED]
)
def test_other_failures_are_not_retried(relay, relayed, code):
    relay.refuse("GetTurbine", code)
    with pytest.raises(gustline.GustlineError) as caught:
        relayed.turbine("R80711")
    assert (caught.value.code, relay.count("GetTurbine")) == (code, 1)


def test_each_change_has_one_request_id_of_its_own_or_the_callers(relay, relayed, turbine, pauses):
    update = turbines_pb2_grpc.TurbineServiceStub(relayed.channel).UpdateTurbine
    request = turbines_pb2.UpdateTurbineRequest(turbine=relayed.turbine(turbine))
    request.turbine.etag = ""
    relay.refuse("UpdateTurbine", StatusCode.UNAVAILABLE)
    relayed.call(update, request)
    relayed.call(update, request)
    request.request_id = "mine"
    relayed.call(update, request)
    first, retry, second, own = (r.request_id for r in relay.requests("UpdateTurbine", request))
    assert first == retry != second and own == "mine"
