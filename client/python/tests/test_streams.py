"""Predicting and scoring on one stream."""

import itertools
import threading

import pandas as pd
import pytest
from grpc import StatusCode
from pandas.testing import assert_frame_equal

import gustline
from gustline import _limits


@pytest.fixture
def days(farm):
    return [day for _, day in farm.groupby(farm.time.dt.date)]


def test_each_frame_is_predicted_as_by_itself_on_one_stream(
    client, relay, relayed, days, monkeypatch
):
    expected = [client.predict(day, level=0.8) for day in days]
    monkeypatch.setattr(_limits, "ROWS_PER_REQUEST", 400)
    for answer, wanted in zip(relayed.stream_predict(days, level=0.8), expected, strict=True):
        assert_frame_equal(answer, wanted)
    assert (relay.count("StreamPredict"), relay.count("Predict")) == (1, 0)


@pytest.mark.parametrize("broken", [False, True])
def test_scoring_day_by_day_is_scoring_the_week(client, relay, relayed, farm, days, broken):
    if broken:
        relay.drop_reply("StreamScore", skipping=3)
    week, scored = client.score(farm), list(relayed.stream_score(days))
    assert_frame_equal(pd.concat(one.rows for one in scored).loc[farm.index], week.rows)
    events = pd.concat(one.events for one in scored)
    assert set(events.raised) == set(week.events.raised) != set()
    assert (scored[-1].state, relay.count("StreamScore")) == (week.state, 1 + broken)


def test_a_stream_goes_on_from_a_state(client, days):
    first, second = client.stream_score(days[:2])
    (again,) = client.stream_score(days[1:2], state=first.state)
    assert_frame_equal(again.rows, second.rows)


def test_an_endless_feed_is_read_only_as_far_as_it_is_answered(client, rows):
    read = []
    feed = (read.append(n) or rows[n : n + 1] for n in itertools.count())
    answers = client.stream_predict(feed, "R80711")
    assert [next(answers).index[0], next(answers).index[0]] == read == [0, 1]
    answers.close()


def test_a_turbine_without_a_model_fails_alone_in_each_frame(client, turbine, rows):
    frame = pd.concat([rows[:3].assign(turbine=id) for id in (turbine, "R80711")])
    with pytest.raises(gustline.NotFoundError):
        next(client.stream_score([frame]))
    failures = []
    for answer in client.stream_predict([frame, frame], on_error=failures.append):
        assert answer.expected_kw.isna().tolist() == [True] * 3 + [False] * 3
    assert [one.turbine for one in failures] == [turbine] * 2


def test_a_warning_names_the_callers_line(client, rows):
    with pytest.warns(gustline.GustlineWarning, match="not later") as caught:
        list(client.stream_score([rows, rows], "R80711"))
    assert [warning.filename for warning in caught] == [__file__]


def test_the_timeout_is_each_replys_and_not_the_streams(relay, rows):
    given_up = threading.Event()
    relay.before_reply("StreamPredict", lambda: given_up.wait(30), skipping=2)
    with gustline.Client(relay.url, timeout_s=1) as hasty:
        answers = hasty.stream_predict([rows[:1]] * 3, "R80711")
        next(answers)
        given_up.wait(1.1)
        next(answers)
        with pytest.raises(gustline.GustlineError) as caught:
            next(answers)
    given_up.set()
    assert (caught.value.code, relay.count("StreamPredict")) == (StatusCode.DEADLINE_EXCEEDED, 1)


def test_a_single_frame_is_refused_at_the_call(client, rows):
    with pytest.raises(gustline.InvalidArgumentError, match="^frames: .* in a list"):
        client.stream_predict(rows, "R80711")


def test_a_stream_whose_token_has_expired_is_opened_once_more(relay, relayed, rows):
    answers = relayed.stream_predict([rows] * 2, "R80711")
    relay.end_after_reply("StreamPredict", StatusCode.UNAUTHENTICATED)
    assert_frame_equal(next(answers), next(answers))
    assert relay.count("StreamPredict") == 2
    relay.refuse("StreamPredict", StatusCode.UNAUTHENTICATED)
    with pytest.raises(gustline.UnauthenticatedError):
        next(relayed.stream_predict([rows], "R80711"))
