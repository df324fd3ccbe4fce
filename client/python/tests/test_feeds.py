"""Ingest, the changes of events, and replays."""

import threading
import uuid
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from grpc import StatusCode

import gustline
from gustline import _limits
from gustline.v1.feeds_pb2 import IngestRequest
from gustline.v1.windows_pb2 import DownloadRowsRequest
from gustline.v1.windows_pb2_grpc import WindowServiceStub

NOON = datetime(2014, 5, 1, 12, tzinfo=timezone.utc)
NOON_MS = 1_398_945_600_000
no_curve = pytest.mark.filterwarnings("ignore:.*there is no curve:gustline.GustlineWarning")


def stored(client, turbine, column="power_kw"):
    """A column's readings by their time, as training would read them."""
    request = DownloadRowsRequest(parent=client.turbine(turbine).name)
    readings = {}
    for reply in WindowServiceStub(client.channel).DownloadRows(request):
        signals = {signal.name: signal.values for signal in reply.rows.signals}
        values = signals[column] if column in signals else getattr(reply.rows, column)
        readings |= zip(reply.rows.time_unix_ms, values, strict=True)
    return readings


def minutes(count):
    times = pd.date_range(NOON, periods=count, freq="min")
    return pd.DataFrame({"time": times, "power_kw": np.arange(count) % 2000.0})


def as_dicts(frame):
    return frame.to_dict("records")


both_forms = pytest.mark.parametrize("form", [pd.DataFrame, as_dicts])


@no_curve
@both_forms
def test_rows_in_any_order_are_stored_once(client, relay, relayed, turbine, form):
    rows = form(minutes(3).assign(turbine=turbine)[::-1])
    first = client.ingest(rows)
    assert (first.accepted, first.unchanged, first.refused, len(first.refusals)) == (3, 0, 0, 0)
    relay.drop_reply("Ingest")
    assert (relayed.ingest(rows).unchanged, relay.count("Ingest")) == (3, 2)
    assert stored(client, turbine) == {NOON_MS: 0, NOON_MS + 60_000: 1, NOON_MS + 120_000: 2}


@no_curve
@both_forms
def test_a_missing_value_replaces_a_reading_and_an_absent_column_does_not(client, turbine, form):
    client.ingest(form(minutes(1).assign(wind_speed_ms=8.0, bearing=60.0)), turbine)
    client.ingest(form(minutes(1).assign(power_kw=np.nan, bearing=61.0)), turbine)
    assert np.isnan(stored(client, turbine)[NOON_MS])
    assert stored(client, turbine, "wind_speed_ms") == {NOON_MS: 8}
    assert stored(client, turbine, "bearing") == {NOON_MS: 61}


@no_curve
def test_a_dict_may_hold_the_times_and_numbers_of_python_numpy_and_pandas(client, turbine):
    client.ingest({"time": NOON, "power_kw": np.float32(0.5)}, turbine)
    client.ingest(pd.Series({"time": "2014-05-01T14:00:01+02:00", "power_kw": 1}), turbine)
    values = [np.int64(2), Decimal("3.5"), pd.NA]
    rows = ({"time": NOON_MS + 2000 + n, "power_kw": one} for n, one in enumerate(values))
    assert client.ingest(rows, turbine).accepted == 3
    found = stored(client, turbine)
    assert [time_ms - NOON_MS for time_ms in found] == [0, 1000, 2000, 2001, 2002]
    np.testing.assert_array_equal(list(found.values()), [0.5, 1, 2, 3.5, np.nan])


@no_curve
@both_forms
@pytest.mark.parametrize(
    ("count", "signals", "name"),
    [(10_001, 0, ""), (5000, 40, "s"), (1000, 40, "s" * 120)],
    ids=["rows", "readings", "bytes"],
)
def test_more_than_fits_a_request_is_split(relay, relayed, turbine, form, count, signals, name):
    rows = minutes(count).assign(**{f"{name}{n}": 1 / 3 for n in range(signals)})
    assert relayed.ingest(form(rows), turbine).accepted == count
    assert relay.count("Ingest") in (2, 3)
    assert list(stored(relayed, turbine).values()) == rows.power_kw.tolist()


@no_curve
def test_a_frame_is_split_by_time_and_a_refusal_keeps_its_label(
    relay, relayed, turbine, monkeypatch
):
    monkeypatch.setattr(_limits, "ITEMS_PER_LIST", 3)
    rows = pd.concat([minutes(2).assign(turbine=id) for id in (turbine, "absent")])
    done = relayed.ingest(rows.set_axis(list("abcd")), on_error=lambda error: None)
    sent = relay.requests("Ingest", IngestRequest)
    assert [[row.time.ToMilliseconds() - NOON_MS for row in one.rows] for one in sent] == [
        [0, 0],
        [60_000, 60_000],
    ]
    assert done.refusals[["row", "turbine"]].values.tolist() == [["c", "absent"], ["d", "absent"]]


@no_curve
def test_a_bad_row_is_raised_once_the_others_are_stored(client, turbine, monkeypatch):
    monkeypatch.setattr(_limits, "ITEMS_PER_LIST", 2)
    good = {"turbine": turbine, "time": NOON, "power_kw": 905}
    faults = [{"time": NOON_MS // 1000}, {"time": datetime(2014, 5, 1)}, {"power_kw": "high"}]
    rows = [*(good | fault for fault in faults), [good], good]
    with pytest.raises(gustline.InvalidArgumentError, match=r"^row 0 .*seconds.*\(4 of 5 rows"):
        client.ingest(rows)
    assert stored(client, turbine) == {NOON_MS: 905}

    failures = []
    done = client.ingest(rows, on_error=failures.append)
    assert (done.accepted, done.refused, done.refusals.row.tolist()) == (1, 4, [0, 1, 2, 3])
    assert [failure.turbine for failure in failures] == [turbine] * 3 + [None]
    causes = ["seconds", "no offset", "no number", "no JSON object"]
    assert all(cause in str(failure) for cause, failure in zip(causes, failures, strict=True))


def test_refusals_that_the_service_does_not_name_are_still_reported(client):
    failures = []
    done = client.ingest(minutes(1005), "absent", on_error=failures.append)
    assert (done.refused, len(done.refusals)) == (1005, 1000)
    assert str(failures[-1]) == "5 more rows were refused"


def test_a_warning_is_given_once_however_many_requests_it_came_for(client, turbine, monkeypatch):
    monkeypatch.setattr(_limits, "ITEMS_PER_LIST", 1)
    with pytest.warns(gustline.GustlineWarning, match="no curve") as caught:
        client.ingest(minutes(3), turbine)
    assert [warning.filename for warning in caught] == [__file__]


def test_no_rows_make_no_call_and_what_is_no_rows_is_refused(relay, relayed):
    assert [relayed.ingest(rows).accepted for rows in (pd.DataFrame(), [])] == [0, 0]
    with pytest.raises(gustline.InvalidArgumentError, match="^rows: must be a DataFrame"):
        relayed.ingest("rows.jsonl")
    with pytest.raises(gustline.InvalidArgumentError, match="^turbine: row 0 is of A"):
        relayed.ingest({"turbine": "A", "time": NOON, "power_kw": 1}, "B")
    assert relay.count("Ingest") == 0


def test_an_upload_warns_of_a_misdated_row_and_keeps_it(client, turbine):
    rows = minutes(2).assign(time=[NOON, datetime.now(timezone.utc) + timedelta(days=400)])
    with pytest.warns(gustline.GustlineWarning, match="ahead"):
        window = client.upload(rows, turbine).iloc[0]
    assert (window.rows, len(window.warnings)) == (2, 1)


@pytest.fixture
def watched(client, sample):
    """A copy of R80736, trained up to 6 May, on which it stood from morning to afternoon."""
    turbine = f"watched/{uuid.uuid4()}"
    client.add_turbine(turbine, rated_power_kw=2050)
    own = sample[sample.turbine == "R80736"].drop(columns="turbine")
    client.upload(own[own.time < "2014-05-06"], turbine)
    client.train(turbine, family="bins")
    yield turbine
    client.delete_turbine(turbine, force=True)


@pytest.fixture
def day(sample):
    rows = sample[(sample.turbine == "R80736") & sample.time.between("2014-05-06", "2014-05-07")]
    return rows.drop(columns="turbine")


@pytest.fixture
def corrected(sample, day):
    """That day as a neighbour that ran saw it."""
    return sample[(sample.turbine == "R80711") & sample.time.isin(day.time)].drop(columns="turbine")


def until(changes, wanted):
    """The changes of stops, up to the first of one sort. Closing the stream ends a vain wait."""
    timer = threading.Timer(60, changes.close)
    timer.start()
    try:
        seen = []
        for change in (one for one in changes if one.kind == "stop"):
            seen.append(change)
            if change.change == wanted:
                return seen
        pytest.fail(f"no stop was {wanted}: {seen}")
    finally:
        timer.cancel()


def test_a_stop_is_followed_from_its_alarm_to_its_withdrawal(client, watched, day, corrected):
    with client.follow_changes(watched) as changes:
        client.ingest(day[day.time < "2014-05-06T06:30Z"], watched)
        (raised,) = until(changes, "raised")
        client.ingest(day[day.time < "2014-05-06T13:00Z"], watched)
        escalated = until(changes, "escalated")[-1]
        client.ingest(day, watched)
        closed = until(changes, "closed")[-1]
        listed = client.events(watched, kinds="stop").iloc[0]
        client.ingest(corrected, watched)
        withdrawn = until(changes, "withdrawn")[-1]
    story = [raised, escalated, closed, withdrawn]
    assert {(one.turbine, one.event) for one in story} == {(watched, listed.event)}
    assert (raised.severity, closed.severity) == ("low", listed.severity)
    assert raised.details.open and closed.details.lost_kwh == listed.lost_kwh
    assert abs(datetime.now(timezone.utc) - raised.changed) < timedelta(minutes=5)
    assert client.events(watched, kinds="stop").empty

    with client.follow_changes(watched, resume_token=closed.resume_token) as later:
        assert until(later, "withdrawn")[-1] == withdrawn


def test_following_goes_on_after_a_broken_connection(client, relay, watched, day, corrected):
    with client.follow_changes(watched) as changes:
        start = changes.resume_token
        client.ingest(day, watched)
        unbroken = until(changes, "closed")
        client.ingest(corrected, watched)
        unbroken += until(changes, "withdrawn")
    relay.refuse("FollowEventChanges", StatusCode.UNAVAILABLE)
    relay.drop_reply("FollowEventChanges", skipping=2)
    with (
        gustline.Client(relay.url, timeout_s=0.001) as hasty,
        hasty.follow_changes(watched, resume_token=start) as changes,
    ):
        assert until(changes, "withdrawn") == unbroken
    assert relay.count("FollowEventChanges") == 3


def test_closing_ends_a_wait_in_another_thread(client, turbine):
    changes = client.follow_changes(turbine)
    threading.Timer(0.1, changes.close).start()
    assert list(changes) == []


def test_following_fails_at_the_call_for_a_wrong_choice_or_token(client):
    for wrong in ({"turbines": []}, {"farm": ""}, {"resume_token": "yesterday"}):
        with pytest.raises(gustline.InvalidArgumentError, match=f"^{next(iter(wrong))}: "):
            client.follow_changes(**wrong)


def test_a_replay_judges_rows_again_and_counts_what_it_withdraws(client, watched, day, corrected):
    client.upload(day, watched)
    first = client.monitor(watched).iloc[0]
    assert pd.isna(first.replayed_after) and first.withdrawn_events == 0
    again = client.monitor(watched, replay_from="2014-05-06").iloc[0]
    assert (again.rows, again.new_events, again.withdrawn_events) == (len(day), 0, 0)
    assert again.replayed_after < day.time.min()

    before = set(client.events(watched).event)
    client.upload(corrected, watched)
    withdrawn = client.monitor(watched).withdrawn_events[0]
    assert withdrawn == len(before - set(client.events(watched).event)) > 0


def test_new_events_are_followed_once_each_across_a_broken_connection(
    client, relay, relayed, watched, day
):
    relay.drop_reply("FollowEvents", skipping=1)
    with relayed.follow_events(watched) as events:
        start = events.resume_token
        client.upload(day, watched)
        client.monitor(watched)
        listed = client.events(watched).sort_values("event")
        timer = threading.Timer(60, events.close)
        timer.start()
        seen = [next(events) for _ in listed.index]
        timer.cancel()
    columns = ["turbine", "event", "kind", "severity"]
    assert [[getattr(one, name) for name in columns] for one in seen] == listed[
        columns
    ].values.tolist()
    assert "stop" in set(listed.kind) and relay.count("FollowEvents") == 2
    with client.follow_events(watched, resume_token=start) as again:
        assert next(again) == seen[0]
