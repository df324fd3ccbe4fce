"""Odd frames either work or get a clear error."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gustline

SAME_TIMES = {
    "another zone": lambda rows: rows.assign(time=rows.time.dt.tz_convert("Asia/Kolkata")),
    "seconds": lambda rows: rows.assign(time=rows.time.dt.as_unit("s")),
    "nanoseconds": lambda rows: rows.assign(time=rows.time.dt.as_unit("ns")),
    "an index called time": lambda rows: rows.set_index("time"),
    "any index of times": lambda rows: rows.set_index("time").rename_axis("stamp"),
    "a level of the index": lambda rows: rows.set_index("time", append=True),
}
FAULTS = {
    "naive times": (lambda r: r.assign(time=r.time.dt.tz_localize(None)), "time", "no time zone"),
    "a naive index": (lambda r: r.set_index("time").tz_localize(None), "time", "no time zone"),
    "times as text": (lambda r: r.assign(time=r.time.astype(str)), "time", "pd.to_datetime"),
    "times as numbers": (lambda r: r.assign(time=r.index), "time", "holds int64"),
    "a missing time": (lambda r: r.assign(time=r.time.mask(r.index == 4)), "time", "row 4"),
    "a word among numbers": (
        lambda r: r.assign(power_kw=r.power_kw.astype(object).mask(r.index == 7, "off")),
        "power_kw",
        "row 7 holds 'off'",
    ),
    "numbers as text": (lambda r: r.assign(power_kw="1.500"), "power_kw", "row 0 holds '1.500'"),
    "times for numbers": (lambda r: r.assign(power_kw=r.time), "power_kw", "no number"),
    "lengths for numbers": (lambda r: r.assign(power_kw=r.time - r.time), "power_kw", "no number"),
    "complex numbers": (lambda r: r.assign(power_kw=1j), "power_kw", "no number"),
    "a name twice": (lambda r: pd.concat([r, r.power_kw], axis=1), "power_kw", "several columns"),
    "levels of names": (lambda r: pd.concat({"mean": r}, axis=1), "frame", "flatten"),
    "a series": (lambda r: r.power_kw, "frame", "not Series"),
    "another's rows": (lambda r: r.assign(turbine="R80721"), "turbine", "has rows of R80721"),
    "a missing id": (lambda r: r.assign(turbine=None), "turbine", "missing in row 0"),
    "fractions for ids": (lambda r: r.assign(turbine=1.0), "turbine", "whole numbers"),
}


@pytest.mark.parametrize("call", ["predict", "score", "upload"])
@pytest.mark.parametrize(("spoil", "field", "advice"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_frame_is_refused_by_column(client, rows, call, spoil, field, advice):
    with pytest.raises(gustline.InvalidArgumentError, match=advice) as caught:
        getattr(client, call)(spoil(rows), "R80711")
    assert caught.value.field == field


@pytest.mark.parametrize("rewrite", SAME_TIMES.values(), ids=SAME_TIMES)
def test_times_mean_the_same_in_any_form(client, turbine, rows, rewrite):
    client.upload(rewrite(rows), turbine)
    assert client.download(turbine, 1).time.tolist() == rows.time.tolist()


@pytest.mark.parametrize(
    "speeds",
    [
        pd.Series([5, None, 9], dtype="Int64"),
        pd.Series([5, None, 9], dtype="Float32"),
        pd.Series([5, None, 9], dtype="category"),
        pd.Series([5, pd.NA, 9.0], dtype=object),
        pd.Series([Decimal(5), None, Decimal(9)]),
        pd.Series([5, np.nan, 9], dtype="Sparse[float]"),
    ],
    ids=lambda speeds: str(speeds.dtype),
)
def test_numbers_mean_the_same_in_any_dtype(client, rows, speeds):
    plain = client.predict(rows.head(3).assign(wind_speed_ms=[5, np.nan, 9]), "R80711")
    assert_frame_equal(client.predict(rows.head(3).assign(wind_speed_ms=speeds), "R80711"), plain)
    assert plain.status.tolist() == ["ok", "invalid", "ok"]


def test_arrows_dtypes_are_read(client, farm):
    pytest.importorskip("pyarrow")
    farm.iloc[3, farm.columns.get_loc("power_kw")] = np.nan
    arrow = farm.convert_dtypes(dtype_backend="pyarrow")
    arrow["time"] = farm.time.dt.tz_convert("Europe/Paris").astype(
        "timestamp[us, tz=Europe/Paris][pyarrow]"
    )
    assert_frame_equal(client.score(arrow).rows, client.score(farm).rows)


def test_flags_are_stored_as_ones_and_zeros(client, turbine, rows):
    flags = pd.array([True, None, False], dtype="boolean")
    client.upload(rows.head(3).assign(available=flags), turbine)
    np.testing.assert_array_equal(client.download(turbine, 1).available, [1, np.nan, 0])


def test_turbines_and_times_may_be_the_index(client, farm):
    indexed = client.score(farm.set_index(["turbine", "time"])).rows
    plain = client.score(farm).rows.reset_index(drop=True)
    assert_frame_equal(indexed.reset_index(), plain, check_dtype=False)


def test_ids_may_be_categories_of_which_some_are_unused(client, farm):
    kind = pd.CategoricalDtype(["absent", *sorted(set(farm.turbine))])
    assert_frame_equal(client.predict(farm.astype({"turbine": kind})), client.predict(farm))


def test_ids_may_be_whole_numbers(client, rows):
    client.add_turbine("7", rated_power_kw=2050)
    assert client.upload(rows.assign(turbine=7)).turbine.tolist() == ["7"]
    client.delete_turbine("7", force=True)


def test_rows_must_be_some_turbines(client, rows):
    with pytest.raises(gustline.InvalidArgumentError, match="name the turbine"):
        client.predict(rows)


def test_a_missing_input_is_named(client, rows):
    with pytest.raises(gustline.InvalidArgumentError, match="wind_speed_ms"):
        client.predict(rows.drop(columns="wind_speed_ms"), "R80711")
    with pytest.raises(gustline.InvalidArgumentError, match="wind_speed_ms"):
        client.predict(pd.DataFrame({"Ws_avg": [8.0]}), "R80711")


def test_no_rows_get_no_answers_under_the_usual_columns(client, farm, rows):
    usual = client.score(farm)
    for empty in (client.score(farm.head(0), state=usual.state), client.score(rows[:0], "R80711")):
        assert_frame_equal(empty.rows, usual.rows.head(0), check_index_type=False)
        assert_frame_equal(empty.events, usual.events.head(0))
    assert client.score(farm.head(0), state=usual.state).state == usual.state
    assert list(client.predict(pd.DataFrame(), "R80711")) == list(client.predict(farm))


def test_an_upload_needs_rows_readings_and_times(client, turbine, rows):
    for frame in (rows.head(0), rows[["time"]]):
        with pytest.raises(gustline.InvalidArgumentError, match="has no readings"):
            client.upload(frame, turbine)
    with pytest.raises(gustline.InvalidArgumentError, match="^time: "):
        client.upload(rows.drop(columns="time"), turbine)


def test_rows_without_times_are_answered_and_scoring_warns_of_it(client, rows):
    untimed = rows.rename(columns={"time": "timestamp"})
    predicted = client.predict(untimed, "R80711")
    assert predicted.time.isna().all()
    assert predicted.expected_kw.equals(client.predict(rows, "R80711").expected_kw)
    with pytest.warns(gustline.GustlineWarning, match="raises no events"):
        assert client.score(untimed, "R80711").rows.expected_kw.equals(predicted.expected_kw)


def test_an_upload_says_which_columns_it_leaves_out(client, turbine, rows):
    with pytest.warns(gustline.GustlineWarning, match="left out: remark"):
        client.upload(rows.assign(remark="fine"), turbine)
    assert "remark" not in client.download(turbine, 1)


@pytest.mark.parametrize("name", ["Temperature", "Temperature (C)"])
def test_an_upload_warns_of_a_signal_that_looks_like_a_column(client, turbine, rows, name):
    with pytest.warns(gustline.GustlineWarning, match="should it be temperature_c"):
        client.upload(rows.rename(columns={"temperature_c": name}), turbine)


def test_a_signal_needs_a_name(client, turbine, rows):
    with pytest.raises(gustline.InvalidArgumentError, match="must be a string"):
        client.upload(rows.rename(columns={"temperature_c": 3}), turbine)
