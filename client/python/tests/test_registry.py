"""Turbines, windows, versions and errors."""

import pickle
from datetime import date, datetime, timedelta, timezone

import grpc
import numpy as np
import pandas as pd
import pytest
from google.longrunning import operations_pb2

import gustline
from gustline.v1 import analysis_pb2, analysis_pb2_grpc, training_pb2


def test_a_turbine_is_listed_with_what_was_said_of_it(client, server, turbine):
    client.update_turbine(
        turbine, farm="listed", cut_in_ms=0.0, regulation="stall", labels={"make": "Senvion"}
    )
    listed = client.turbines(farm="listed")
    (row,) = listed.itertuples()
    assert (row.turbine, row.rated_power_kw, row.cut_in_ms) == (turbine, 2050, 0)
    assert (row.regulation, row.labels) == ("stall", {"make": "Senvion"})
    assert np.isnan(row.cut_out_ms)
    assert set(server.table("turbine", "list")) - {"updated_by"} <= set(listed)


def test_an_update_clears_what_is_none_and_leaves_the_rest(client, turbine):
    client.update_turbine(turbine, cut_in_ms=3, cut_out_ms=25, hub_height_m=80)
    client.update_turbine(turbine, cut_in_ms=None, hub_height_m=np.nan)
    sheet = client.update_turbine(turbine)
    assert not sheet.HasField("cut_in_ms") and not sheet.HasField("hub_height_m")
    assert (sheet.cut_out_ms, sheet.rated_power_kw) == (25, 2050)


@pytest.mark.parametrize("sheet", [{"rated_kw": 1}, {"cut_in_ms": "3"}, {"regulation": "yaw"}])
def test_a_faulty_data_sheet_is_refused_by_field(client, turbine, sheet):
    with pytest.raises(gustline.InvalidArgumentError) as caught:
        client.update_turbine(turbine, **sheet)
    assert [caught.value.field] == list(sheet)


def test_errors_have_a_class_a_code_a_reason_and_a_field(client, trained):
    with pytest.raises(gustline.NotFoundError, match="absent"):
        client.turbine("absent")
    with pytest.raises(gustline.AlreadyExistsError):
        client.add_turbine(trained, rated_power_kw=1)
    with pytest.raises(gustline.FailedPreconditionError) as in_use:
        client.delete_window(trained, 1)
    assert (in_use.value.reason, in_use.value.field) == ("IN_USE", None)
    with pytest.raises(gustline.InvalidArgumentError) as invalid:
        client.add_turbine("negative", rated_power_kw=-1)
    error = pickle.loads(pickle.dumps(invalid.value))
    assert (error.code, error.reason) == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FIELD")
    assert (error.field, str(error)) == ("turbine.rated_power_kw", str(invalid.value))


def test_a_window_comes_back_as_it_went_in_but_in_order_of_time(client, turbine, rows):
    rows["bearing_c"] = np.where(rows.index % 7 == 0, np.nan, rows.index / 3)
    (window,) = client.upload(rows[::-1], turbine).itertuples()
    assert (window.turbine, window.window, window.rows) == (turbine, 1, len(rows))
    assert (window.first_time, window.last_time) == (rows.time.min(), rows.time.max())
    back = client.download(turbine, window.window)
    assert set(back.pop("turbine")) == {turbine}
    pd.testing.assert_frame_equal(back, rows.assign(time=rows.time.dt.as_unit("ms")))


def test_windows_are_listed_until_they_are_deleted(client, server, turbine, rows):
    client.upload(rows, turbine)
    client.upload(rows.head(5), turbine)
    client.delete_window(turbine, 1)
    listed = client.windows(turbine)
    assert listed[["window", "rows"]].values.tolist() == [[2, 5]]
    assert set(server.table("window", "list", turbine)) <= set(listed)


def test_nothing_is_uploaded_if_one_turbine_is_unknown(client, turbine, rows):
    both = pd.concat([rows.assign(turbine=turbine), rows.assign(turbine="absent")])
    with pytest.raises(gustline.NotFoundError):
        client.upload(both)
    assert client.windows(turbine).empty


def test_a_refused_upload_names_its_turbine(client, turbine, rows):
    with pytest.raises(gustline.InvalidArgumentError, match="pressure") as caught:
        client.upload(rows.assign(pressure_hpa=101_325), turbine)
    assert caught.value.turbine == turbine


def test_training_reports_progress_and_gives_the_version(client, turbine, history):
    client.upload(history.head(1500), turbine)
    spec = training_pb2.TrainingSpec(seed=7, features=["pitch"], gp={"inducing_points": 8})
    shares = []
    version = client.train(
        turbine,
        model="small",
        features="wind_speed",
        spec=spec,
        progress=lambda _, share: shares.append(share),
    )
    assert version == gustline.Version(turbine, "small", 1, ("production", "latest"), None)
    assert (version.details.spec.seed, version.details.report.gp.inducing_points) == (7, 8)
    assert (version.details.report.features, spec.features) == (["wind_speed"], ["pitch"])
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_challenge_is_reported(client, trained):
    version = client.train(trained, family="bins", challenge=timedelta(days=5))
    assert (version.number, version.details.challenge.served_version) == (3, 1)


def test_a_failed_training_raises_its_error(client, turbine, history):
    client.upload(history.assign(power_kw=0.0), turbine)
    with pytest.raises(gustline.FailedPreconditionError) as caught:
        client.train(turbine, family="bins")
    assert caught.value.reason == "UNFIT_DATA"


def test_ctrl_c_cancels_a_training(relay, relayed, turbine, history):
    def interrupt(*_):
        raise KeyboardInterrupt

    relayed.upload(history, turbine)
    with pytest.raises(KeyboardInterrupt):
        relayed.train(turbine, family="bins", progress=interrupt)
    (request,) = relay.requests("CancelOperation", operations_pb2.CancelOperationRequest)
    assert request.name.startswith("operations/")


@pytest.mark.parametrize(
    "end",
    [
        "2014-03-15",
        "2014-03-15T01:00:00+01:00",
        date(2014, 3, 15),
        datetime(2014, 3, 14, 19, tzinfo=timezone(timedelta(hours=-5))),
        pd.Timestamp("2014-03-15 01:00", tz="Europe/Paris"),
    ],
)
def test_a_period_ends_at_the_same_moment_however_it_is_written(client, turbine, history, end):
    client.upload(history, turbine)
    version = client.train(turbine, family="bins", end=end)
    assert version.details.spec.period.end_time.ToJsonString() == "2014-03-15T00:00:00Z"


@pytest.mark.parametrize(
    "settings",
    [
        {"end": datetime(2014, 3, 15)},
        {"end": "03/04/2014"},
        {"end": "now"},
        {"start": 2014},
        {"start": pd.NaT},
        {"challenge": 30},
        {"family": "boosting"},
        {"model": "power/versions/1"},
    ],
)
def test_a_doubtful_argument_is_refused_by_name(client, turbine, settings):
    with pytest.raises(gustline.InvalidArgumentError) as caught:
        client.train(turbine, **settings)
    assert [caught.value.field] == list(settings)


def test_promotion_and_rollback_move_what_is_served(client, trained, rows):
    def served():
        return set(client.predict(rows, trained).version)

    assert served() == {1}
    assert client.promote(trained, "latest").aliases["production"] == 2
    assert (served(), client.version(trained).number) == ({2}, 2)
    assert client.roll_back(trained).aliases["production"] == 1
    client.promote(trained, np.int64(2), alias="canary")
    assert served() == {1}
    assert set(client.predict(rows, trained, version="canary").version) == {2}


def test_versions_are_listed_as_the_command_line_lists_them(client, server, trained):
    listed, printed = client.versions(trained), server.table("model", "list", trained)
    assert listed.aliases.tolist() == [["production"], ["latest"]]
    assert listed.family.tolist() == ["bins", "bins"]
    for column in ("version", "rows_used", "rmse", "coverage"):
        assert listed[column].tolist() == pytest.approx(printed[column].tolist(), rel=1e-6)


def test_the_stubs_reach_the_rest_of_the_api(client):
    export = analysis_pb2_grpc.AnalysisServiceStub(client.channel).ExportCurve
    curve = client.call(export, analysis_pb2.ExportCurveRequest(name="turbines/R80711"))
    assert curve.version == "turbines/R80711/models/power/versions/1"
    with pytest.raises(gustline.NotFoundError):
        client.call(export, analysis_pb2.ExportCurveRequest(name="turbines/absent"))
