"""A turbine against its neighbours."""

import pytest

import gustline

pytestmark = pytest.mark.filterwarnings("ignore:.*different seasons:gustline.GustlineWarning")


def assert_as_printed(found, printed):
    for column in printed.select_dtypes("number").dropna(axis=1, how="all"):
        expected = pytest.approx(printed[column].tolist(), rel=1e-5, nan_ok=True)
        assert found[column].tolist() == expected
    assert found.turbine.tolist() == printed.turbine.tolist()


def test_the_trend_is_that_of_the_command_line(client, server):
    trend = client.trend(farm="borne")
    assert trend.months.performance_pct.notna().sum() >= 12
    assert_as_printed(trend.months, server.table("trend", "--farm", "borne"))
    assert {"turbine", "time", "quantity", "size"} <= set(trend.steps)


def test_the_uplift_is_that_of_the_command_line_and_is_refused_on_too_few_rows(client, server):
    with pytest.warns(gustline.GustlineWarning, match="no wind direction"):
        found = client.uplift("R80711", "2014-05-01")
    assert found.role.tolist() == ["answer"] + 3 * ["reference"] + 3 * ["placebo"]
    assert_as_printed(found, server.table("uplift", "R80711", "--at", "2014-05-01"))
    with pytest.raises(gustline.FailedPreconditionError, match="too few rows"):
        client.uplift("R80711", "2014-03-03", references="R80721")


def test_the_yaw_is_that_of_the_command_line_or_says_why_there_is_none(client, server):
    assert_as_printed(client.yaw(farm="borne"), server.table("yaw", "--farm", "borne"))
    short = client.yaw("R80711", end="2014-03-05").iloc[0]
    assert short.note.startswith("The rows cannot tell")
    assert short.isna().misalignment_deg
