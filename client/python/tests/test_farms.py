"""Farm maps and health models."""

import numpy as np
import pandas as pd
import pytest

import gustline
from gustline import _limits

FARM = gustline.Farm("mapped/1")


@pytest.fixture(scope="module")
def warm(sample):
    """Three turbines under other names, with a simulated bearing that runs hot from 10 May."""
    rows = sample[(sample.time < "2014-05-15") & (sample.turbine != "R80790")]
    heat = 0.7 * rows.temperature_c + rows.power_kw / 60 + 8 * (rows.time >= "2014-05-10")
    noise = np.random.default_rng(1).normal(20, 0.5, len(rows))
    return rows.assign(turbine="M" + rows.turbine, bearing=heat + noise)


@pytest.fixture(scope="module")
def mapped(client, warm):
    for place, turbine in enumerate(warm.turbine.unique()):
        client.add_turbine(turbine, rated_power_kw=2050, farm=FARM.id, x_m=0, y_m=600 * place)
    client.upload(warm)
    client.train("MR80711", family="som", features=["bearing"], end="2014-04-01")
    yield client.train(FARM, end="2014-04-01")
    for turbine in warm.turbine.unique():
        client.delete_turbine(turbine, force=True)


def test_a_farm_has_versions_and_aliases_as_a_turbine_has(client, mapped):
    assert (mapped.turbine, mapped.model, mapped.number) == (FARM, "farm-map", 1)
    client.train(FARM, references=["MR80711", "MR80736"], end="2014-03-20")
    assert client.promote(FARM, 2).aliases["production"] == client.version(FARM).number == 2
    assert client.roll_back(FARM).aliases["production"] == 1
    assert client.versions(FARM)[["farm", "family"]].values.tolist() == [[FARM.id, "farm_map"]] * 2


def test_a_farm_is_judged_as_the_command_line_judges_it(client, server, mapped):
    scored = client.score_farm(FARM.id, start="2014-05-01", with_rows=True)
    for part in ("turbines", "windows", "rows"):
        printed = server.table("farm-map", FARM.id, "--from", "2014-05-01", "--part", part)
        printed = printed.sort_values("turbine", kind="stable").drop(
            columns="events", errors="ignore"
        )
        found, numbers = getattr(scored, part), list(printed.select_dtypes("number"))
        assert list(found) == list(printed) and found.turbine.tolist() == printed.turbine.tolist()
        np.testing.assert_allclose(found[numbers].astype(float), printed[numbers], rtol=1e-5)
    assert client.score_farm(FARM).rows.empty


def test_health_keeps_the_frames_order_however_it_is_cut(client, warm, mapped, monkeypatch):
    rows = warm[(warm.turbine == "MR80711") & (warm.time >= "2014-04-20")].dropna()
    whole = client.score_health(rows)
    event = whole.events.iloc[-1]
    assert (event.turbine, event.kind, event.signals) == ("MR80711", "component", ["bearing"])
    assert whole.rows.time.tolist() == rows.time.tolist() and whole.rows.onset.any()

    monkeypatch.setattr(_limits, "HEALTH_ROWS", int(np.argmax(whole.rows.onset[500:])) + 501)
    shuffled = client.score_health(rows.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(shuffled.rows.loc[rows.index], whole.rows)
    pd.testing.assert_frame_equal(shuffled.events, whole.events)
    assert client.score_health(rows[:0], "MR80711", state=whole.state).rows.empty
    with pytest.raises(gustline.GustlineError, match='no signal "bearing"'):
        client.score_health(rows.drop(columns="bearing"))


def test_signals_are_ranked_and_every_line_is_monitored(client, mapped):
    ranks = client.rank_signals("MR80711")
    assert ranks.signal.tolist() == ["wind_speed_ms", "bearing", "temperature_c"]
    assert sorted(client.monitor("MR80711")["name"]) == ["farm-map", "health"]
    assert client.events("MR80711", kinds="component").signals.iloc[-1] == ["bearing"]
