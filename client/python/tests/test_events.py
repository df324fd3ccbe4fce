"""Monitoring, stored events and the summary."""

import numpy as np
import pandas as pd
import pytest

import gustline
from gustline import _limits


@pytest.fixture(scope="module")
def monitored(client):
    return client.monitor(farm="borne")


def test_monitoring_scores_each_stored_row_once(client, later, monitored):
    stored = later[later.time < "2014-07-01"]
    assert monitored.turbine.tolist() == sorted(set(stored.turbine))
    assert (monitored.rows >= len(stored) // 4).all()
    assert set(monitored.checkpoint) == {stored.time.max()}
    assert client.monitor("R80711")[["rows", "new_events"]].values.tolist() == [[0, 0]]


def test_the_events_raised_are_listed_as_the_command_line_lists_them(client, server, monitored):
    events, printed = client.events(farm="borne"), server.table("events", "--farm", "borne")
    assert len(events) == monitored.new_events.sum() > 0
    assert set(printed) <= set(events)
    for column in ("turbine", "event", "kind", "cause", "severity", "open", "evidence"):
        assert events[column].tolist() == printed[column].tolist()
    assert events.raised.tolist() == pd.to_datetime(printed.raised).tolist()


def test_events_are_chosen_by_turbine_kind_and_period(client, monitored):
    events = client.events(farm="borne")
    one = events.iloc[len(events) // 2]
    chosen = client.events(one.turbine, kinds=one.kind, start=one.start)
    wanted = (events.turbine == one.turbine) & (events.kind == one.kind) & (events.end >= one.start)
    assert chosen.event.tolist() == events[wanted].event.tolist()


def test_an_acknowledged_event_is_no_longer_outstanding(client, monitored):
    before = client.events(farm="borne", unacknowledged=True)
    turbine, event = before.turbine[0], before.event[0]
    assert client.acknowledge(turbine, event, note="vane replaced").note == "vane replaced"
    assert len(client.events(farm="borne", unacknowledged=True)) == len(before) - 1
    seen = client.events(turbine).dropna(subset="acknowledged")
    assert seen[["event", "note"]].values.tolist() == [[event, "vane replaced"]]


def test_the_summary_is_that_of_the_command_line(client, server, monitored):
    summary = client.summary(farm="borne", start="2014-05-01", end="2014-06-15")
    period = ("--from", "2014-05-01", "--until", "2014-06-15")
    printed = server.table("summary", "--farm", "borne", *period)
    assert list(summary) == list(printed)
    assert summary.pop("turbine").tolist() == printed.pop("turbine").tolist()
    np.testing.assert_allclose(summary, printed, rtol=1e-6, atol=1e-6)


def test_an_empty_choice_is_not_taken_for_everything(client, monitored):
    assert client.events([]).empty and client.events(kinds=[]).empty
    assert list(client.monitor([])) == list(monitored) and client.monitor([]).empty
    assert client.summary([]).empty
    with pytest.raises(gustline.InvalidArgumentError, match="^farm: "):
        client.monitor(farm="")


# R80711 has blank rows on 22 April, among those that it was trained on.
@pytest.mark.filterwarnings("ignore:R80711.*before these versions were monitored")
@pytest.mark.parametrize("call", ["monitor", "summary"])
def test_a_turbine_without_a_model_fails_alone(client, monitored, turbine, call):
    with pytest.raises(gustline.NotFoundError):
        getattr(client, call)([turbine, "R80711"])
    failures = []
    table = getattr(client, call)([turbine, "R80711"], on_error=failures.append)
    assert (table.turbine.tolist(), [one.turbine for one in failures]) == (["R80711"], [turbine])


def test_the_months_of_a_summary_are_those_of_the_command_line(client, server, monitored):
    months = client.summary("R80711", start="2014-05-01", by="month", time_zone="Europe/Paris")
    flags = ("--from", "2014-05-01", "--by", "month", "--time-zone", "Europe/Paris")
    printed = server.table("summary", "R80711", *flags)
    assert months.period.tolist() == printed.period.tolist()
    assert (months.period[0], months.hours[0] + months.no_data_hours[0]) == (
        "2014-05",
        pytest.approx(744),
    )
    np.testing.assert_allclose(months.potential_mwh, printed.potential_mwh, rtol=1e-6)


def test_a_status_log_is_stored_once_and_a_faulty_one_not_at_all(client, turbine):
    log = pd.DataFrame(
        {
            "start": ["2014-05-01T10:00", "2014-05-02T10:00"],
            "end": ["2014-05-01T12:00", None],
            "code": [3110.0, None],
            "message": ["Converter error", "System OK"],
            "category": [None, "Full Performance"],
        }
    )
    with pytest.raises(gustline.InvalidArgumentError, match=r"frame\[1\].end: is before"):
        client.upload_statuses(log.assign(end="2014-05-01T12:00"), turbine)
    table = {3110: "forced_outage"}
    assert [client.upload_statuses(log, turbine, categories=table) for _ in range(2)] == [2, 0]
    listed = client.statuses(turbine)
    assert listed.category.tolist() == ["forced_outage", "full_performance"]
    assert (listed.code.tolist(), listed.end.isna().tolist()) == (["3110", ""], [False, True])


def test_the_entries_that_start_in_a_period_are_deleted(client, turbine):
    client.upload_statuses(pd.DataFrame({"start": [f"2014-05-0{n}" for n in (1, 2, 3)]}), turbine)
    assert client.delete_statuses(turbine, start="2014-05-02", end="2014-05-03") == 1
    assert client.statuses(turbine).start.dt.day.tolist() == [1, 3]
    assert [client.delete_statuses(turbine) for _ in range(2)] == [2, 0]


def test_one_event_is_read_by_its_number(client, monitored):
    listed = client.events(farm="borne").iloc[-1]
    event = client.event(listed.turbine, listed.event)
    assert (event.evidence, event.lost_kwh) == (listed.evidence, listed.lost_kwh)
    with pytest.raises(gustline.NotFoundError):
        client.event(listed.turbine, 9999)


@pytest.mark.parametrize("by", [None, "month"])
def test_the_balance_is_the_summary_in_kwh(client, monitored, by, monkeypatch):
    asked = {"farm": "borne", "start": "2014-05-02", "by": by, "time_zone": "Europe/Paris"}
    summary, balance = client.summary(**asked), client.balance(**asked)
    assert balance.turbine.tolist() == summary.turbine.tolist()
    assert balance.period.tolist() == (summary.period.tolist() if by else [""] * 4)
    for name in (name for name in summary if name.endswith("_mwh")):
        np.testing.assert_allclose(balance[name.replace("_mwh", "_kwh")], summary[name] * 1000)
    assert set(balance.version) == {1} and balance.stop_kwh.sum() > 0
    monkeypatch.setattr(_limits, "TURBINES_PER_CALL", 1)
    assert client.balance(**asked).turbine.tolist() == summary.turbine.tolist()


@pytest.mark.parametrize("by", [None, "month"])
def test_a_balance_passes_on_each_turbines_warnings_and_error(client, trained, rows, by):
    client.upload(rows.drop(columns="temperature_c"), trained)
    with pytest.warns(gustline.GustlineWarning, match="^Éole"):
        client.balance(trained, start="2014-05-01", by=by)
    with pytest.raises(gustline.NotFoundError):
        client.balance(trained, model="absent", by=by)
    failures = []
    assert client.balance(trained, model="absent", by=by, on_error=failures.append).empty
    assert [one.turbine for one in failures] == [trained]
