"""Predict and score, judged by what the command line prints."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gustline


def assert_printed(table, printed):
    """The table has the printed one's columns, in order, and its values to seven digits."""
    assert list(table)[: printed.shape[1]] == list(printed)
    for name, column in printed.items():
        ours = table[name]
        if column.isna().all():
            assert (ours.isna() | (ours.astype(str) == "")).all(), name
        elif ours.dtype.kind == "M":
            assert ours.tolist() == pd.to_datetime(column).tolist(), name
        elif column.dtype.kind == "f":
            np.testing.assert_allclose(ours, column, rtol=1e-6, atol=1e-9, err_msg=name)
        else:
            assert ours.tolist() == column.tolist(), name


def test_predictions_are_those_of_the_command_line(client, server, rows):
    printed = server.table("predict", "R80711", "-", "--level", 0.8, rows=rows)
    predicted = client.predict(rows, "R80711", level=0.8)
    assert predicted.shape == printed.shape
    assert_printed(predicted, printed)


def test_scores_and_events_are_those_of_the_command_line(client, server, rows, tmp_path):
    rows.loc[300:400, "power_kw"] *= 0.5
    flags = ("--detector", "control-chart", "--losses-only", "--events", tmp_path / "events.csv")
    printed = server.table("score", "R80711", "-", *flags, rows=rows)
    scored = client.score(rows, "R80711", detector="control_chart", losses_only=True)
    assert scored.rows.shape == printed.shape
    assert_printed(scored.rows, printed)
    assert "underperformance" in set(scored.events.kind)
    listed = scored.events.assign(signals=scored.events.signals.map(", ".join))
    assert_printed(listed[list(events := pd.read_csv(tmp_path / "events.csv"))], events)


@pytest.mark.parametrize("curve", ["rotor_speed", "power_by_rotor_speed"])
def test_another_curve_has_its_own_columns(client, server, turbine, history, curve):
    noise = np.random.default_rng(1).normal(0, 0.05, len(history))
    rows = history.assign(rotor_speed_rpm=4 + history.power_kw.clip(0) ** (1 / 3) + noise)
    client.upload(rows, turbine)
    model, rows = client.train(turbine, curve=curve, family="bins").model, rows.head(50)
    printed = server.table("score", turbine, "-", "--name", model, rows=rows)
    assert_printed(client.score(rows, turbine, model=model).rows, printed)
    assert list(client.score(rows.head(0), turbine, model=model).rows) == list(printed)


def test_curves_of_different_units_do_not_share_a_table(client, turbine, history):
    rows = history.assign(rotor_speed_rpm=4 + history.power_kw.clip(0) ** (1 / 3))
    client.upload(rows, turbine)
    client.train(turbine, model="power", curve="rotor_speed", family="bins")
    with pytest.raises(gustline.InvalidArgumentError, match="ask for them apart"):
        client.predict(rows.head(2).assign(turbine=[turbine, "R80711"]))


def test_each_row_keeps_its_label_and_its_place(client, farm):
    shuffled = farm.sample(frac=1, random_state=1)
    labelled = shuffled.set_axis(pd.Index(np.arange(len(farm)) % 5, name="repeated"))
    before = labelled.copy()
    alone = pd.concat(client.predict(rows) for _, rows in farm.groupby("turbine"))
    assert_frame_equal(client.predict(labelled), alone.loc[shuffled.index].set_axis(labelled.index))
    in_order = client.score(farm).rows.loc[shuffled.index].set_axis(labelled.index)
    assert_frame_equal(client.score(labelled).rows, in_order)
    assert_frame_equal(labelled, before)


def test_a_farms_turbines_are_each_others_neighbours(client, farm, rows):
    assert client.score(farm).neighbours == dict.fromkeys(farm.turbine, 3)
    assert client.score(rows, "R80711").neighbours == {"R80711": 0}


def test_the_state_carries_scoring_from_one_call_to_the_next(client, farm):
    early, late = farm[farm.time < "2014-05-04"], farm[farm.time >= "2014-05-04"]
    whole, first = client.score(farm), client.score(early)
    second = client.score(late, state=first.state)
    assert_frame_equal(second.rows, whole.rows.loc[late.index], rtol=1e-4, atol=1e-4)
    assert not np.allclose(client.score(late).rows.lower_kw, second.rows.lower_kw, rtol=1e-2)


def test_a_turbine_without_rows_keeps_its_state(client, farm):
    first = client.score(farm[farm.time < "2014-05-04"])
    rest = farm[(farm.time >= "2014-05-04") & (farm.turbine == "R80711")]
    state = client.score(rest, state=first.state).state
    assert [id for id in first.state if state[id] != first.state[id]] == ["R80711"]


def test_a_state_of_other_settings_gets_a_warning(client, rows):
    state = client.score(rows.head(10), "R80711").state
    with pytest.warns(gustline.GustlineWarning, match="R80711: .* started afresh"):
        client.score(rows.tail(10), "R80711", state=state, level=0.5)


def test_a_bare_token_is_no_state(client, rows):
    with pytest.raises(gustline.InvalidArgumentError, match="^state: "):
        client.score(rows, "R80711", state=b"token")


def test_the_services_warnings_come_once_and_point_at_the_caller(client, farm):
    with pytest.warns(gustline.GustlineWarning, match="and 1 more: .*pressure") as caught:
        client.predict(farm.assign(pressure_hpa=101_325))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_turbine_that_fails_is_raised(client, farm):
    with pytest.raises(gustline.NotFoundError, match="^absent: ") as caught:
        client.predict(farm.replace({"turbine": {"R80721": "absent"}}))
    assert (caught.value.turbine, caught.value.reason) == ("absent", "NOT_FOUND")


def test_with_on_error_a_turbine_that_fails_spares_the_rest(client, farm):
    failures = []
    scored = client.score(farm, state={"R80721": b"damaged"}, on_error=failures.append)
    (failure,) = failures
    assert (type(failure), failure.turbine) == (gustline.InvalidArgumentError, "R80721")
    failed = farm.turbine == "R80721"
    assert scored.rows[failed][["expected_kw", "status", "version"]].isna().all(axis=None)
    assert_frame_equal(scored.rows[~failed], client.score(farm[~failed]).rows)
    assert scored.state["R80721"] == b"damaged"


def test_a_forecasts_error_widens_the_interval_or_gets_a_warning(client, rows):
    def width(frame):
        answers = client.predict(frame, "R80711")
        return (answers.upper_kw - answers.lower_kw).mean()

    assert width(rows.assign(wind_speed_error_ms=1.5)) > 3 * width(rows)
    with pytest.warns(gustline.GustlineWarning, match="name it wind_speed_error_ms"):
        assert width(rows.assign(Wind_Speed_Error=1.5)) == width(rows)
    with pytest.warns(gustline.GustlineWarning, match="takes the wind speed as measured"):
        client.score(rows.assign(wind_speed_error_ms=1.5), "R80711")
