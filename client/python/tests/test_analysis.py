"""Questions about versions."""

import math

import numpy as np
import pandas as pd
import pytest

import gustline
from gustline.v1.training_pb2 import Condition, TrainingSpec


def flat(power_kw):
    return pd.DataFrame({"wind_speed_ms": np.arange(1.0, 26), "power_kw": power_kw})


def assert_same(table, printed):
    assert list(table) == list(printed) and len(table) > 0
    np.testing.assert_allclose(table.astype(float), printed.astype(float), rtol=1e-5, atol=1e-5)


def test_an_evaluation_is_that_of_the_command_line(client, server, later):
    found = client.evaluate("R80711", start="2014-05-01", rows_of="R80721", level=0.8)
    flags = ("--from", "2014-05-01", "--rows-of", "R80721", "--level", 0.8, "--part", "metrics")
    printed = server.table("model", "evaluate", "R80711", *flags).drop(columns="band")
    assert found.overall.to_dict() == pytest.approx(printed.iloc[0].to_dict(), rel=1e-5)
    assert_same(found.bands.drop(columns=["start", "end"]), printed[1:])
    assert found.bands.end[:-1].tolist() == found.bands.start[1:].tolist()
    stored = later[(later.turbine == "R80721") & (later.time < "2014-07-01")]
    assert found.overall.rows + sum(found.dropped.values()) == len(stored)
    assert np.corrcoef(found.quantiles.theoretical, found.quantiles.observed)[0, 1] > 0.9


def test_a_comparison_is_that_of_the_command_line(client, server):
    found = client.compare("R80711", against_turbine="R80721", mean_wind_speed_ms=7)
    words = ("model", "compare", "R80711", "--against-turbine", "R80721")
    words += ("--mean-wind-speed-ms", 7, "--part")
    assert_same(found.differences, server.table(*words, "differences"))
    sides = server.table(*words, "metrics").set_index("side")
    assert_same(found.metrics.set_index("side"), sides)
    summary = server.table(*words, "summary").iloc[0]
    energy = found.energy[["mean_wind_speed_ms", "baseline_mwh", "change_mwh"]].iloc[0]
    assert energy.tolist() == pytest.approx([7, summary.baseline_aep_mwh, summary.aep_change_mwh])
    assert found.details.baseline == "turbines/R80721/models/power/versions/1"


def test_a_comparison_warns_of_the_weather_and_refuses_one_version_twice(client, trained, later):
    with pytest.raises(gustline.InvalidArgumentError, match="^against: both sides"):
        client.compare(trained, 1)
    client.upload(later[later.turbine == "R80711"].drop(columns="turbine").tail(3000), trained)
    client.train(trained, family="bins", start="2014-08-01")
    with pytest.warns(gustline.GustlineWarning, match="Éole"):
        assert client.compare(trained).details.candidate.endswith("/versions/3")


def test_the_iec_report_is_that_of_the_command_line(client, server):
    report = client.iec_report("R80711", mean_wind_speed_ms=[6, 7.5], weibull_shape=2.2)
    words = ("model", "iec", "R80711", "--mean-wind-speed-ms", "6,7.5", "--weibull-shape", 2.2)
    assert_same(report.bins, server.table(*words, "--part", "bins"))
    assert_same(report.aep, server.table(*words, "--part", "aep"))
    assert report.complete == server.table(*words, "--part", "summary").complete[0]
    assert client.iec_report("R80711").aep.mean_wind_speed_ms.tolist() == list(range(4, 12))
    for wrong in ({"weibull_shape": 2}, {"mean_wind_speed_ms": []}, {"mean_wind_speed_ms": "7"}):
        with pytest.raises(gustline.InvalidArgumentError, match=f"^{next(iter(wrong))}: "):
            client.iec_report("R80711", **wrong)


def test_a_flat_imported_curve_makes_its_power_all_year(client, turbine):
    version = client.import_curve(flat(1000), turbine)
    assert (version.turbine, version.model, version.number) == (turbine, "warranted", 1)
    report = client.iec_report(turbine, model="warranted", mean_wind_speed_ms=7)
    above_first_point = math.exp(-math.pi / 4 * (1 / 7) ** 2)
    assert report.aep.extrapolated_mwh[0] == pytest.approx(8760 * above_first_point, rel=0.01)
    assert report.complete is None


def test_an_exported_curve_is_read_back_with_its_density(client, server, turbine):
    curve = client.export_curve("R80711")
    assert_same(curve, server.table("model", "export", "R80711"))
    report = client.import_curve(curve, turbine, model="copy").details.report
    assert report.reference_density_kgm3 == curve.air_density_kgm3[0] != 1.225
    predicted = client.predict(curve, turbine, model="copy")
    np.testing.assert_allclose(predicted.expected_kw, curve.power_kw, atol=1e-6)


def test_a_table_without_power_or_of_several_densities_is_not_imported(client, turbine):
    with pytest.raises(gustline.InvalidArgumentError, match="^power_kw: "):
        client.import_curve(flat(1000).drop(columns="power_kw"), turbine)
    with pytest.raises(gustline.InvalidArgumentError, match="^air_density_kgm3: "):
        client.import_curve(flat(1000).assign(air_density_kgm3=[1.1] + [1.2] * 24), turbine)


def test_the_rows_that_a_version_dropped_are_those_that_its_report_counts(client):
    rows, report = client.preview_cleaning("R80711", 1), client.version("R80711").details.report
    assert rows.reason.value_counts().to_dict() == dict(report.rows_dropped)
    assert (len(rows), rows.reason.isna().sum()) == (report.rows_read, report.rows_used)
    pd.testing.assert_frame_equal(client.preview_cleaning("R80711", end="2014-05-01"), rows)


def test_a_spec_is_tried_without_training_and_is_left_as_it_was(client, turbine, history):
    client.upload(history, turbine)
    spec = TrainingSpec(conditions=[Condition(column="wind_speed_ms", max=9)])
    rows = client.preview_cleaning(turbine, start="2014-03-08", spec=spec)
    assert rows.time.tolist() == history.time[history.time >= "2014-03-08"].tolist()
    assert 8.9 < rows.wind_speed_ms[rows.reason.isna()].max() <= 9
    assert not spec.HasField("period") and client.models(turbine).empty
    assert len(client.preview_cleaning(turbine)) == len(history)
    with pytest.raises(gustline.InvalidArgumentError, match="^version: "):
        client.preview_cleaning(turbine, 1, spec=spec)
