"""Servers that speak TLS and check keys."""

import json

import pandas as pd
import pytest
import trustme

import gustline
from rig import Server, command_line

ROLES = {"ada": "admin", "rex": "reader", "nora": "writer:north"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("security"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    for name, identity in (("server", "127.0.0.1"), ("client", "client.test")):
        issued = authority.issue_cert(identity)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


@pytest.fixture(scope="module")
def keys(files):
    def create(name, role):
        words = ("key", "create", name, "--role", role, "--access", files / "access")
        return json.loads(command_line(*words, "--format", "json"))["key"]

    return {name: create(name, role) for name, role in ROLES.items()}


@pytest.fixture(scope="module")
def flags(files, keys):
    tls = ("--tls-cert", files / "server.pem", "--tls-key", files / "server.key")
    return (*tls, "--access", files / "access")


@pytest.fixture(scope="module")
def connect(files, keys, flags, sample):
    """Makes clients of a server that has a trained turbine in `north`, and one in `south`."""
    with Server(*flags) as server:

        def connect(token, ca="ca.pem"):
            return gustline.Client(server.url, token=token, ca_cert=files / ca, retry_for_s=0)

        history = sample[sample.turbine == "R80711"].drop(columns="turbine").head(3000)
        with connect(keys["ada"]) as admin:
            for turbine, farm in (("N1", "north"), ("S1", "south")):
                admin.add_turbine(turbine, rated_power_kw=2050, farm=farm)
                admin.upload(history, turbine)
                admin.train(turbine, family="bins")
        yield connect


@pytest.mark.parametrize("token", ["", "not-a-key"])
def test_a_caller_without_a_key_is_refused(connect, token):
    with connect(token) as client, pytest.raises(gustline.UnauthenticatedError) as caught:
        client.turbines()
    assert caught.value.reason == "UNAUTHENTICATED"
    assert "not-a-key" not in repr(caught.value)


def test_a_reader_reads_and_changes_nothing(connect, keys, rows):
    with connect(keys["rex"]) as client:
        assert client.predict(rows, "N1").expected_kw.notna().all()
        assert len(client.download("N1", 1)) == 3000
        with pytest.raises(gustline.PermissionDeniedError) as caught:
            client.upload(rows, "N1")
    assert caught.value.reason == "PERMISSION_DENIED"


def test_a_key_for_one_farm_is_answered_for_that_farm_alone(connect, keys, rows):
    both = pd.concat([rows.assign(turbine="N1"), rows.assign(turbine="S1")])
    failures = []
    with connect(keys["nora"]) as client:
        scored = client.score(both, on_error=failures.append)
    assert [(type(one), one.turbine) for one in failures] == [
        (gustline.PermissionDeniedError, "S1")
    ]
    assert scored.rows.expected_kw.notna().tolist() == (both.turbine == "N1").tolist()


def test_a_key_for_one_farm_monitors_that_farm(connect, keys):
    with connect(keys["nora"]) as client:
        assert client.monitor(farm="north").turbine.tolist() == ["N1"]


def test_tables_say_who_made_each_change(connect, keys, rows):
    with connect(lambda: keys["nora"]) as client:
        client.upload(rows, "N1")
        client.train("N1", family="bins")
        for table in (client.windows("N1"), client.versions("N1")):
            first, second = table.created_by
            assert "ada" in first and "nora" in second


def test_a_server_of_another_authority_is_not_trusted(connect, keys):
    client = connect(keys["ada"], ca="other-ca.pem")
    with client, pytest.raises(gustline.UnavailableError, match="(?i)certificate"):
        client.turbines()


def test_mutual_tls_is_set_up_from_the_variables(files, keys, flags, monkeypatch):
    with Server(*flags, "--tls-client-ca", files / "ca.pem") as server:
        monkeypatch.setenv("GUSTLINE_SERVER", server.url)
        monkeypatch.setenv("GUSTLINE_TOKEN", keys["rex"])
        monkeypatch.setenv("GUSTLINE_CA_CERT", str(files / "ca.pem"))
        with gustline.Client(retry_for_s=0) as client, pytest.raises(gustline.UnavailableError):
            client.turbines()
        monkeypatch.setenv("GUSTLINE_CLIENT_CERT", str(files / "client.pem"))
        monkeypatch.setenv("GUSTLINE_CLIENT_KEY", str(files / "client.key"))
        with gustline.Client() as client:
            assert client.turbines().empty


def test_a_stream_of_frames_sends_the_key(connect, keys, rows):
    with connect(keys["nora"]) as client:
        assert next(client.stream_predict([rows], "N1")).expected_kw.notna().all()
        with pytest.raises(gustline.PermissionDeniedError):
            next(client.stream_score([rows], "S1"))
    with connect("") as client, pytest.raises(gustline.UnauthenticatedError):
        next(client.stream_predict([rows], "N1"))
