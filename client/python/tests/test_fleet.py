"""Finding events and versions among many turbines."""

from datetime import timedelta

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gustline
from gustline import _connection, _limits
from rig import Server

LABELS = {"A/1": {"owner": "north", "lease": "yes"}, "B": {"owner": "south"}, "C": {}}


@pytest.fixture(scope="module")
def server(sample):
    """`A/1` and `B` are trained and monitored. `C` has no model."""
    with Server() as server, gustline.Client(server.url) as client:
        for turbine, labels in LABELS.items():
            client.add_turbine(turbine, rated_power_kw=2050, farm=turbine[0], labels=labels)
        for turbine, source in (("A/1", "R80736"), ("B", "R80721")):
            own = sample[(sample.turbine == source) & (sample.time < "2014-07-01")]
            client.upload(own.drop(columns="turbine"), turbine)
            client.train(turbine, family="bins", end="2014-05-01")
        client.train("B", family="bins")
        client.monitor(["A/1", "B"])
        first = client.events().iloc[0]
        client.acknowledge(first.turbine, first.event)
        yield server


@pytest.fixture(scope="module")
def client(server):
    with gustline.Client(server.url) as client:
        yield client


def test_a_search_gives_the_events_that_meet_every_condition(client, monkeypatch):
    monkeypatch.setattr(_connection, "PAGE_SIZE", 3)
    events = client.events()
    assert set(events.turbine) == {"A/1", "B"}
    assert_frame_equal(client.search_events(), events)
    one = events.iloc[len(events) // 2]
    own = events.turbine == "A/1"
    for conditions, wanted in [
        ({"turbines": "A/1"}, own),
        ({"farm": "B"}, ~own),
        ({"labels": {"owner": "north", "lease": None}}, own),
        ({"labels": "owner=south"}, ~own),
        ({"labels": ["owner=south", "lease"]}, own & ~own),
        ({"start": one.start}, events.end >= one.start),
        ({"kinds": one.kind}, events.kind == one.kind),
        ({"causes": one.cause}, events.cause == one.cause),
        ({"severities": ["medium", "high"]}, events.severity != "low"),
        ({"open": True}, events.open),
        ({"open": False}, ~events.open),
        ({"acknowledged": True}, events.acknowledged.notna()),
        ({"acknowledged": False, "farm": "A"}, events.acknowledged.isna() & own),
    ]:
        found = client.search_events(**conditions)[["turbine", "event"]]
        assert found.values.tolist() == events[wanted][list(found)].values.tolist(), conditions


def test_an_empty_or_a_wrong_choice_is_not_taken_for_everything(client):
    for choice in ("turbines", "kinds", "causes", "severities"):
        assert client.search_events(**{choice: []}).empty
    assert client.served_versions([]).empty
    for wrong in ({"causes": "gremlins"}, {"labels": {"owner=north": None}}, {"farm": ""}):
        with pytest.raises(gustline.InvalidArgumentError, match=f"^{next(iter(wrong))}: "):
            client.search_events(**wrong)


def test_each_turbine_is_listed_with_the_version_that_answers_for_it(client, monkeypatch):
    monkeypatch.setattr(_connection, "PAGE_SIZE", 1)
    served = client.served_versions().set_index("turbine")
    assert (served.index.tolist(), served.farm.tolist()) == (list(LABELS), ["A", "B", "C"])
    row, version = served.loc["B"], client.version("B").details
    assert row[["name", "version", "latest_version"]].tolist() == ["power", 1, 2]
    assert (row.family, row.target, row.problem) == ("bins", "power_kw", "")
    assert row.rmse == version.report.held_out.overall.rmse
    assert row.created == pd.Timestamp(version.create_time.ToJsonString())
    assert row.last_row == pd.Timestamp(version.report.last_time.ToJsonString())
    assert timedelta(0) <= row.age < timedelta(hours=1)
    assert served.loc["C", ["version", "latest_version", "created", "age", "rmse"]].isna().all()


def test_served_versions_are_chosen_by_turbine_label_and_line(client, monkeypatch):
    monkeypatch.setattr(_connection, "PAGE_SIZE", 1)
    monkeypatch.setattr(_limits, "TURBINES_PER_CALL", 2)
    assert client.served_versions(["C", "B", "A/1"]).turbine.tolist() == list(LABELS)
    assert client.served_versions(labels="owner").turbine.tolist() == ["A/1", "B"]
    client.import_curve(pd.DataFrame({"wind_speed_ms": [4, 12], "power_kw": [0, 2050]}), "C")
    (row,) = client.served_versions(farm="C", model="warranted").itertuples()
    assert (row.turbine, row.version, row.family) == ("C", 1, "imported")
    assert pd.isna(row.rmse) and pd.isna(row.last_row)


def test_a_turbine_whose_logs_are_damaged_is_named(tmp_path, sample):
    own = sample[(sample.turbine == "R80736") & (sample.time < "2014-05-08")]
    with Server(store=tmp_path) as server, gustline.Client(server.url) as client:
        for turbine in ("R80736", "sound"):
            client.add_turbine(turbine, rated_power_kw=2050)
        client.upload(own)
        client.train("R80736", family="bins", end="2014-05-01")
        assert client.monitor("R80736").new_events[0] > 0
    for entry in tmp_path.glob("turbines/**/log/*"):
        entry.write_bytes(b"damaged")
    with Server(store=tmp_path) as server, gustline.Client(server.url) as client:
        for listing in (client.events, client.search_events):
            with pytest.warns(gustline.GustlineWarning, match="^R80736: its events are left out"):
                assert listing().empty
        with pytest.warns(gustline.GustlineWarning, match="^R80736: its served version"):
            served = client.served_versions()
    assert (served.problem != "").tolist() == [True, False]
