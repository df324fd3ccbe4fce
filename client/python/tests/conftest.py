"""A real server with the farm `borne`, trained on March and April of La Haute Borne."""

import os
import uuid

import pandas as pd
import pytest

import gustline
from rig import ROOT, Relay, Server

COLUMNS = {
    "Wind_turbine_name": "turbine",
    "Date_time": "time",
    "Ws_avg": "wind_speed_ms",
    "P_avg": "power_kw",
    "Ot_avg": "temperature_c",
}


@pytest.fixture(scope="session", autouse=True)
def no_settings_from_outside():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("GUSTLINE_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def sample():
    raw = pd.read_csv(ROOT / "tests/data/la-haute-borne.csv.gz", usecols=list(COLUMNS))
    rows = raw.rename(columns=COLUMNS).assign(time=pd.to_datetime(raw.Date_time, utc=True))
    return rows[list(COLUMNS.values())].drop_duplicates(["turbine", "time"])


@pytest.fixture(scope="session")
def server(sample):
    with Server("--webhook-allow=127.0.0.1") as server, gustline.Client(server.url) as client:
        for turbine in sample.turbine.unique():
            client.add_turbine(turbine, rated_power_kw=2050, farm="borne", hub_altitude_m=491)
        client.upload(sample[sample.time < "2014-07-01"])
        for turbine in sample.turbine.unique():
            client.train(turbine, family="bins", end="2014-05-01")
        yield server


@pytest.fixture(scope="session")
def client(server):
    with gustline.Client(server.url) as client:
        yield client


@pytest.fixture
def relay(server):
    with Relay(server) as relay:
        yield relay


@pytest.fixture
def relayed(relay):
    """A client whose calls go through the relay."""
    with gustline.Client(relay.url) as client:
        yield client


@pytest.fixture(scope="session")
def later(sample):
    """The farm's rows after its training."""
    return sample[sample.time >= "2014-05-01"]


@pytest.fixture
def farm(later):
    """A week of them."""
    return later[later.time < "2014-05-08"].copy()


@pytest.fixture
def rows(farm):
    """R80711's share of that week, without its name."""
    return farm[farm.turbine == "R80711"].drop(columns="turbine").reset_index(drop=True)


@pytest.fixture
def history(sample):
    """Three weeks to train on, without a turbine's name."""
    return sample[sample.turbine == "R80711"].drop(columns="turbine").head(3000)


@pytest.fixture
def turbine(client):
    """A turbine of the test's own, whose id needs escaping in a name."""
    turbine = f"Éole 1/%2F {uuid.uuid4()}"
    client.add_turbine(turbine, rated_power_kw=2050)
    yield turbine
    client.delete_turbine(turbine, force=True)


@pytest.fixture
def trained(client, turbine, history):
    """That turbine, with versions 1 and 2. The first is served."""
    client.upload(history, turbine)
    client.train(turbine, family="bins")
    client.train(turbine, family="bins", start="2014-03-08")
    return turbine
