"""Work that is over the service's limits gives what it would give uncut."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gustline
from gustline import _limits, _split
from gustline._frames import COLUMNS
from gustline.v1 import models_pb2, models_pb2_grpc
from gustline.v1.events_pb2 import MonitorRequest
from gustline.v1.predictions_pb2 import ScoreRequest
from rig import Relay, Server

FLEET = [f"T{number:04}" for number in range(1003)]
# A cut after the first thousand would part them.
PAIR = {FLEET[0], FLEET[-1]}


@pytest.fixture(scope="module")
def fleet():
    """A server with more turbines than one call takes. At 10 m/s, each makes its number in kW."""
    with Server() as server, gustline.Client(server.url) as client:
        stub = models_pb2_grpc.ModelServiceStub(client.channel)

        def add(number, turbine):
            client.add_turbine(turbine, rated_power_kw=2000, farm="pair" * (turbine in PAIR))
            curve = {"wind_speed_ms": [3, 10, 15], "power_kw": [0, number, 2000]}
            name = f"turbines/{turbine}/models/power"
            client.call(stub.ImportVersion, models_pb2.ImportVersionRequest(name=name, **curve))

        with ThreadPoolExecutor(4) as threads:
            list(threads.map(add, range(len(FLEET)), FLEET))
        yield server


def test_more_rows_than_a_request_takes_are_scored_as_if_by_hand(client, later):
    rows = later[later.time < "2014-06-10"]
    assert len(rows) > _limits.ROWS_PER_REQUEST
    first = client.score(rows[rows.time < "2014-05-20"])
    second = client.score(rows[rows.time >= "2014-05-20"], state=first.state)
    whole = client.score(rows.sample(frac=1, random_state=1))
    by_hand = pd.concat([first.rows, second.rows]).sort_index()
    assert_frame_equal(whole.rows.sort_index(), by_hand, rtol=1e-4, atol=1e-4)


def test_cutting_changes_no_score_and_no_event(relay, relayed, farm, monkeypatch):
    farm.loc[(farm.turbine == "R80711") & (farm.time > "2014-05-03"), "power_kw"] *= 0.6
    farm = farm.sample(frac=0.95, random_state=1)
    uncut = relayed.score(farm)
    monkeypatch.setattr(_limits, "ROWS_PER_REQUEST", 101)
    cut = relayed.score(farm)
    assert relay.count("Score") > len(farm) / 101
    assert uncut.events.open.any() and not uncut.events.open.all()
    assert_frame_equal(cut.rows, uncut.rows, rtol=1e-4, atol=1e-4)
    assert_frame_equal(cut.events, uncut.events, rtol=1e-4)
    assert cut.neighbours == uncut.neighbours


def test_rows_without_times_are_cut_in_their_own_order(client, farm, monkeypatch):
    farm = farm.drop(columns="time")
    with pytest.warns(gustline.GustlineWarning, match="no events"):
        uncut = client.score(farm)
        monkeypatch.setattr(_limits, "ROWS_PER_REQUEST", 301)
        assert_frame_equal(client.score(farm).rows, uncut.rows, rtol=1e-4, atol=1e-4)


def test_one_version_answers_though_another_is_promoted_meanwhile(client, relay, relayed, trained):
    rows = pd.DataFrame({"wind_speed_ms": 8.0, "temperature_c": 10.0}, index=range(20_001))
    relay.before_reply("Predict", lambda: client.promote(trained, 2))
    predicted = relayed.predict(rows, trained)
    assert (set(predicted.version), predicted.expected_kw.nunique()) == ({1}, 1)
    assert client.predict(rows.head(1), trained).expected_kw[0] != predicted.expected_kw[0]


def test_a_turbine_that_fails_half_way_has_no_answer_and_its_old_state(
    client, relay, relayed, trained, rows, monkeypatch
):
    def replace():
        client.delete_turbine(trained, force=True)
        client.add_turbine(trained, rated_power_kw=2050)

    monkeypatch.setattr(_limits, "ROWS_PER_REQUEST", 100)
    relay.before_reply("Score", replace)
    failures = []
    scored = relayed.score(rows, trained, on_error=failures.append)
    assert [failure.code for failure in failures] == [grpc.StatusCode.NOT_FOUND]
    assert scored.rows.expected_kw.isna().all() and scored.state == {}
    assert relay.count("Score") == 2


def test_tokens_leave_less_room_for_rows(relay, relayed, later):
    rows = later.head(20_000).assign(**{name: np.nan for name in COLUMNS if name not in later})
    failures = []
    relayed.score(rows, state=dict.fromkeys(rows.turbine, bytes(400_000)), on_error=failures.append)
    assert len(failures) == 4
    assert max(len(call.messages[0]) for call in relay.calls) < 4 * 1024 * 1024


def test_a_window_of_many_messages_comes_back_whole(client, turbine):
    signals = pd.DataFrame(np.random.default_rng(1).normal(size=(6000, 100))).add_prefix("signal_")
    times = pd.date_range("2019-12-31", periods=len(signals), freq="min", tz="UTC")
    assert len(client.upload(signals.assign(time=times), turbine)) == 1
    back = client.download(turbine, 1)
    assert back.time.tolist() == times.tolist()
    assert_frame_equal(back[list(signals)], signals)


def test_rows_of_one_time_stay_in_one_window(client, turbine, rows, monkeypatch):
    twice = pd.concat([rows.head(6)] * 2)
    monkeypatch.setattr(_limits, "VALUES_PER_WINDOW", 5 * twice.shape[1])
    windows = client.upload(twice, turbine)
    assert windows.rows.tolist() == [4, 4, 4]
    assert windows.first_time.tolist() == rows.time[[0, 2, 4]].tolist()


def test_a_fleet_is_listed_past_one_page(fleet):
    with gustline.Client(fleet.url) as client:
        assert client.turbines().turbine.tolist() == FLEET


def test_each_turbine_of_a_fleet_gets_its_own_answer_and_a_farm_stays_together(fleet):
    rows = pd.DataFrame({"turbine": FLEET, "time": pd.Timestamp("2020-01-01", tz="UTC")})
    rows = rows.assign(wind_speed_ms=10.0, power_kw=500.0, air_density_kgm3=1.225)
    with Relay(fleet) as relay, gustline.Client(relay.url) as client:
        for answers in (client.predict(rows), client.score(rows).rows):
            np.testing.assert_allclose(answers.expected_kw, range(len(FLEET)), atol=1e-6)
    first, _ = relay.requests("Score", ScoreRequest)
    assert {batch.name.split("/")[1] for batch in first.batches} >= PAIR


def test_a_fleet_is_monitored_and_summarised_in_several_calls(fleet):
    with Relay(fleet) as relay, gustline.Client(relay.url) as client:
        for call in (client.monitor, client.summary):
            failures = []
            answered = call(on_error=failures.append).turbine.tolist()
            assert sorted(answered + [failure.turbine for failure in failures]) == FLEET
        assert client.events(FLEET).empty and relay.count("ListEvents") == 2
    first, _ = relay.requests("Monitor", MonitorRequest)
    assert {name.split("/")[1] for name in first.filter.turbines} >= PAIR


def test_only_a_farm_that_is_too_large_is_divided():
    farms = dict.fromkeys("abcd", "large") | dict.fromkeys("xyz", "small")
    groups = _split.groups("xaybzcd1", farms, most=3)
    assert groups == [["x", "y", "z"], ["a", "b", "c"], ["d", "1"]]
