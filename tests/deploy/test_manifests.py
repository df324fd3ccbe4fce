"""What can be known of the Kubernetes base without running it."""

import shutil
import tomllib

import guide
import kubernetes_validate
import pytest
from cluster import pod_template, render
from containers import DEPLOY, IMAGE, ROOT

HANDOVER_S = 5


@pytest.fixture(scope="module")
def base():
    return render(DEPLOY / "kubernetes")


def of_kind(objects, *kinds):
    found = [each for each in objects if each["kind"] in kinds]
    assert found, kinds
    return found


@pytest.mark.parametrize("version", ["1.33", "1.37"])
def test_every_object_fits_the_strict_schema(base, version):
    assert {kubernetes_validate.validate(each, version, strict=True) for each in base} == {version}


def test_the_guides_patch_suspends_the_monitoring_job_alone(tmp_path):
    shutil.copytree(DEPLOY / "kubernetes", tmp_path / "kubernetes")
    (tmp_path / "site").mkdir()
    site = guide.block("Kubernetes", "yaml") + guide.block("Live feeds and webhooks", "yaml")
    (tmp_path / "site/kustomization.yaml").write_text(site)
    jobs = of_kind(render(tmp_path / "site"), "CronJob")
    suspended = [job["metadata"]["name"] for job in jobs if job["spec"].get("suspend")]
    assert suspended == ["gustline-monitor"]


def test_no_secret_is_committed(base):
    assert "Secret" not in {each["kind"] for each in base}


def test_every_pod_is_restricted_limited_and_of_this_release(base):
    release = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    for workload in of_kind(base, "Deployment", "CronJob"):
        pod = pod_template(workload)["spec"]
        context = pod["securityContext"]
        assert context["runAsNonRoot"] and context["seccompProfile"] == {"type": "RuntimeDefault"}
        assert f"{context['runAsUser']}:{context['runAsGroup']}" == IMAGE.user
        # Only this group can read the Secrets.
        assert context["fsGroup"] == context["runAsGroup"]
        assert pod["automountServiceAccountToken"] is False
        assert pod["enableServiceLinks"] is False
        (container,) = pod["containers"]
        assert container["image"] == f"gustline:{release}"
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        for bound in ["requests", "limits"]:
            assert container["resources"][bound].keys() == {"cpu", "memory"}


def test_every_selector_finds_the_servers_and_no_job(base):
    (deployment,) = of_kind(base, "Deployment")
    spread = pod_template(deployment)["spec"]["topologySpreadConstraints"]
    selectors = [
        deployment["spec"]["selector"]["matchLabels"],
        of_kind(base, "Service")[0]["spec"]["selector"],
        of_kind(base, "PodDisruptionBudget")[0]["spec"]["selector"]["matchLabels"],
        of_kind(base, "NetworkPolicy")[0]["spec"]["podSelector"]["matchLabels"],
        *(each["labelSelector"]["matchLabels"] for each in spread),
    ]
    for selector in selectors:
        for workload in of_kind(base, "Deployment", "CronJob"):
            labels = pod_template(workload)["metadata"]["labels"]
            assert (selector.items() <= labels.items()) == (workload is deployment), selector


def test_the_autoscaler_keeps_more_replicas_than_may_be_disrupted(base):
    (deployment,) = of_kind(base, "Deployment")
    scaler = of_kind(base, "HorizontalPodAutoscaler")[0]["spec"]
    assert scaler["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert "replicas" not in deployment["spec"]
    assert scaler["minReplicas"] > of_kind(base, "PodDisruptionBudget")[0]["spec"]["maxUnavailable"]


def test_the_grace_period_outlasts_the_pause_the_drain_and_the_handover(base):
    pod = pod_template(of_kind(base, "Deployment")[0])["spec"]
    (server,) = pod["containers"]
    flags = dict(flag.split("=") for flag in server["args"][1:])
    drain_s = int(flags["--drain"].removesuffix("s"))
    pause_s = server["lifecycle"]["preStop"]["sleep"]["seconds"]
    assert pod["terminationGracePeriodSeconds"] > pause_s + drain_s + HANDOVER_S
