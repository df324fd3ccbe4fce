"""The binary, started as the Deployment and the CronJobs start it."""

import csv
import json

import guide
import pytest
from cluster import project
from containers import output

PROBES = ["startupProbe", "readinessProbe", "livenessProbe"]


@pytest.mark.parametrize("kind", PROBES)
def test_a_replica_passes_the_kubelets_probe(cluster, replica, kind):
    assert cluster.probe(replica, kind), replica.log()


def test_a_caller_without_a_key_is_refused(client, replica):
    refused = client(replica, None).attempt("turbine", "list")
    assert refused.returncode == 1 and "no token" in refused.stderr, refused.stderr


@pytest.mark.parametrize("host", ["gustline", "gustline.gustline.svc"])
def test_the_certificate_names_the_service(cluster, host):
    check = ["openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-verify_hostname", host]
    check += ["-CAfile", "ca.crt", "server/tls.crt"]
    assert output(check, cwd=cluster.home / "secrets") == "server/tls.crt: OK\n"


def test_a_new_replica_serves_the_same_fleet_logs_json_and_stops_cleanly(
    cluster, client, admin_key, fleet
):
    with cluster.replica() as second:
        second.wait_until(lambda: cluster.probe(second, "readinessProbe"))
        listed = json.loads(client(second, admin_key)("turbine", "list"))
        assert {each["turbine"] for each in listed} == fleet.keys()
        assert second.stop() == 0, second.log()
        assert {type(json.loads(line)) for line in second.log().splitlines()} == {dict}


def test_a_key_added_to_the_secret_works_without_a_restart(
    cluster, client, admin, replica, tmp_path
):
    access = tmp_path / "access.toml"
    access.write_bytes(cluster.secret("gustline-access")[access.name])
    key = json.loads(admin("key", "create", "new", "--role=reader", "--access", access))["key"]
    newcomer = client(replica, key)
    assert newcomer.attempt("turbine", "list").returncode == 1
    project(replica.moved["/etc/gustline/access"], {access.name: access.read_bytes()})
    replica.wait_until(lambda: newcomer.attempt("turbine", "list").returncode == 0)


def test_every_cron_job_is_run_here(cluster):
    jobs = {each["metadata"]["name"] for each in cluster.objects if each["kind"] == "CronJob"}
    assert jobs == {"gustline-monitor", "gustline-retrain", "gustline-gc"}


@pytest.mark.parametrize("job", ["gustline-monitor", "gustline-retrain"])
def test_the_shards_cover_the_fleet_once_and_keep_farms_whole(cluster, replica, fleet, job):
    shards = [
        [row["turbine"] for row in csv.DictReader(printed.splitlines())]
        for printed in cluster.run(job, replica)
    ]
    assert sorted(sum(shards, [])) == sorted(fleet)
    assert max(map(len, shards)) < len(fleet)
    assert [("N1" in shard) for shard in shards] == [("N2" in shard) for shard in shards]


def test_collecting_garbage_leaves_the_store_whole(cluster, replica, admin, fleet):
    assert len(cluster.run("gustline-gc", replica)) == 1
    assert admin.attempt("store", "check").returncode == 0


def test_the_guide_leads_to_a_first_call_on_azure(azure_cluster):
    with azure_cluster.replica() as replica:
        replica.wait_until(lambda: azure_cluster.probe(replica, "readinessProbe"))
        port = replica.ports[azure_cluster.port("api")]
        assert "R80711" in guide.first_call(azure_cluster.home, port)
