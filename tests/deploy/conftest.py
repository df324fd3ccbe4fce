"""An admin's folder, and the Deployment over S3 with a small fleet. Run under .ci/with-stores."""

import csv
import gzip
import os
import uuid

import guide
import pytest
from cluster import Cluster
from containers import ROOT, Client

# Each turbine's farm.
FLEET = {"N1": "north", "N2": "north", "S1": "south", "E1": "east", "W1": "west", "L1": ""}


def emulated_store(variable):
    """A new place in a store of .ci/with-stores, and the store's options."""
    if variable not in os.environ:
        pytest.fail(f"{variable} is not set; run pytest under .ci/with-stores")
    url, *options = os.environ[variable].split()
    return f"{url}/{uuid.uuid4()}", dict(option.split("=", 1) for option in options)


@pytest.fixture(scope="session")
def new_home(tmp_path_factory):
    def make():
        home = tmp_path_factory.mktemp("deploy")
        guide.follow(guide.block("Certificates and keys", "sh"), home)
        return home

    return make


@pytest.fixture(scope="session")
def cluster(new_home):
    url, options = emulated_store("TEST_STORE_S3")
    literals = {
        "GUSTLINE_STORE": url,
        "AWS_ENDPOINT": options["endpoint"],
        "AWS_ALLOW_HTTP": "true",
    }
    keys = {f"AWS_{name.upper()}": options[name] for name in ["access_key_id", "secret_access_key"]}
    return Cluster(new_home(), literals, keys)


@pytest.fixture
def azure_cluster(new_home):
    url, options = emulated_store("TEST_STORE_AZURE")
    literals = {
        "GUSTLINE_STORE": url,
        "AZURE_STORAGE_USE_EMULATOR": "true",
        "AZURITE_BLOB_STORAGE_URL": os.environ["AZURITE_BLOB_STORAGE_URL"],
    }
    keys = {f"AZURE_STORAGE_{n.upper()}": options[n] for n in ["account_name", "account_key"]}
    return Cluster(new_home(), literals, keys)


@pytest.fixture(scope="session")
def replica(cluster):
    with cluster.replica() as replica:
        replica.wait_until(lambda: cluster.probe(replica, "startupProbe"))
        yield replica


@pytest.fixture(scope="session")
def client(cluster):
    def make(replica, key):
        url = f"https://127.0.0.1:{replica.ports[cluster.port('api')]}"
        return Client(url, cluster.home / "secrets/ca.crt", key)

    return make


@pytest.fixture(scope="session")
def admin_key(cluster):
    return (cluster.home / "secrets/admin.key").read_text()


@pytest.fixture(scope="session")
def admin(client, replica, admin_key):
    return client(replica, admin_key)


@pytest.fixture(scope="session")
def rows(tmp_path_factory):
    """A file of ten weeks of one real turbine, hourly, without its name."""
    path = tmp_path_factory.mktemp("rows") / "rows.csv"
    with gzip.open(ROOT / "tests/data/la-haute-borne.csv.gz", "rt") as sample:
        own = [row for row in csv.DictReader(sample) if row["Wind_turbine_name"] == "R80711"]
    with path.open("w") as file:
        writer = csv.DictWriter(file, ["Date_time", "Ws_avg", "P_avg"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(own[: 70 * 144 : 6])
    return path


@pytest.fixture(scope="session")
def fleet(admin, rows):
    for turbine, farm in FLEET.items():
        admin("turbine", "add", turbine, "--rated-power-kw=2050", *[f"--farm={farm}"] * bool(farm))
        admin("upload", rows, "--turbine", turbine)
    admin("train", "--all", "--model=bins", "--until=2014-04-01")
    return FLEET
