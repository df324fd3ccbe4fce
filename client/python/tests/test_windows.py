"""Reading stored rows back."""

import pytest

import gustline


def test_a_window_has_the_range_of_each_column(client, turbine, rows):
    client.upload(rows, turbine)
    window = client.window(turbine, 1)
    power = next(column for column in window.columns if column.name == "power_kw")
    assert (window.row_count, power.value_count) == (len(rows), rows.power_kw.count())
    assert (power.min, power.max) == (rows.power_kw.min(), rows.power_kw.max())


def test_a_period_is_read_across_windows_and_the_later_upload_wins(client, turbine, rows):
    client.upload(rows[:6], turbine)
    client.upload(rows[4:10].assign(power_kw=1.0), turbine)
    found = client.download_rows(turbine, start=rows.time[2], end=rows.time[8], columns="power_kw")
    assert list(found) == ["turbine", "time", "power_kw"]
    assert found.time.tolist() == rows.time[2:8].tolist()
    assert found.power_kw.tolist() == [*rows.power_kw[2:4], 1, 1, 1, 1]
    assert client.download_rows(turbine).wind_speed_ms.tolist() == rows.wind_speed_ms[:10].tolist()


def test_a_column_that_is_not_stored_is_not_passed_over(client):
    with pytest.warns(gustline.GustlineWarning, match="have no pitch_deg$"):
        client.download_rows("R80711", end="2014-03-02", columns=["power_kw", "pitch_deg"])
    with pytest.raises(gustline.InvalidArgumentError, match="^columns: "):
        client.download_rows("R80711", columns=[])


def test_a_period_without_rows_gives_none(client):
    found = client.download_rows("R80711", start="2020-01-01")
    assert (len(found), list(found)[:2]) == (0, ["turbine", "time"])
