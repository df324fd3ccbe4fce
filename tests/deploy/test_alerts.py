"""The alert rules, against promtool and against what a server really reports."""

import re
from pathlib import Path

import grpc
import promql_parser
import pytest
import yaml
from containers import DEPLOY, output

RULES = yaml.safe_load((DEPLOY / "alerts.yaml").read_text())["groups"][0]["rules"]
CASES = Path(__file__).with_name("alert_cases.yaml")
ADDED_BY_PROMETHEUS = {"job": {"gustline"}, "instance": set()}


def test_promtool_accepts_the_rules():
    checked = output(["promtool", "check", "rules", DEPLOY / "alerts.yaml"])
    assert f"{len(RULES)} rules found" in checked


def test_each_alert_fires_on_its_fault_and_none_on_a_healthy_server():
    assert "SUCCESS" in output(["promtool", "test", "rules", CASES])
    fired = set(re.findall(r'alertname="(\w+)"', CASES.read_text()))
    assert fired == {rule["alert"] for rule in RULES}


@pytest.fixture(scope="module")
def reported(cluster, replica, admin, fleet, rows):
    """The values of each label of each metric, once the server has done some of everything."""
    admin("predict", "N1", rows)
    admin("score", "N1", rows)
    admin("monitor", "--all")
    assert admin.attempt("train", "N1", "--where", "power_kw=9000..9001").returncode == 1
    metrics = {"up": dict(ADDED_BY_PROMETHEUS)}
    text = replica.metrics(cluster.port("status"))
    for name, pairs in re.findall(r"^(\w+)(\{.*\})? ", text, re.MULTILINE):
        labels = metrics.setdefault(name, dict(ADDED_BY_PROMETHEUS))
        for label, value in re.findall(r'(\w+)="([^"]*)"', pairs):
            labels[label] = labels.get(label, set()) | {value}
    # Most codes take a fault to appear, so those that did appear vouch for the spelling of all.
    codes = {code.name for code in grpc.StatusCode}
    assert "OK" in metrics["gustline_calls_total"]["code"] <= codes
    metrics["gustline_calls_total"]["code"] = codes
    return metrics


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_the_server_reports_every_metric_label_and_value_of_a_rule(reported, rule):
    selectors, named = [], set(re.findall(r"\$labels\.(\w+)", str(rule["annotations"])))

    def visit(node):
        if isinstance(node, promql_parser.MatrixSelector):
            selectors.append(node.vector_selector)
        elif isinstance(node, promql_parser.VectorSelector):
            selectors.append(node)
        elif isinstance(node, promql_parser.AggregateExpr) and node.modifier:
            named.update(node.modifier.labels)

    promql_parser.walk(promql_parser.parse(rule["expr"]), visit)
    assert selectors
    for selector in selectors:
        assert selector.name in reported
        labels = reported[selector.name]
        assert named <= labels.keys()
        for matcher in selector.matchers.matchers:
            assert set(matcher.value.split("|")) <= labels[matcher.name]


def test_the_cases_use_the_server_s_own_buckets(reported):
    real = {float(edge) for edge in reported["gustline_call_seconds_bucket"]["le"]}
    used = {float(edge) for edge in re.findall(r'\ble="([^"]+)"', CASES.read_text())}
    (slow,) = [rule for rule in RULES if rule["alert"] == "GustlineSlowPredictions"]
    # Between two edges, a quantile is only interpolated.
    assert used <= real and float(slow["expr"].split(">")[-1]) in used
