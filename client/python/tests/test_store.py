"""Upkeep of a store in a folder, which the tests damage."""

from datetime import timedelta

import pytest

import gustline
from gustline import _connection
from rig import Relay, Server


@pytest.fixture
def server(tmp_path, rows):
    """The turbines `A/1` and `B`, of which the first has a window."""
    with Server(store=tmp_path) as server, gustline.Client(server.url) as client:
        for turbine in ("A/1", "B"):
            client.add_turbine(turbine, rated_power_kw=2050)
        client.upload(rows, "A/1")
        yield server


@pytest.fixture
def client(server):
    with gustline.Client(server.url) as client:
        yield client


@pytest.fixture
def blob(server, tmp_path):
    (blob,) = tmp_path.glob("turbines/*/windows/*.parquet")
    return blob


def test_a_sound_store_has_no_problem(client, server):
    checked, printed = client.check_store(), server.table("store", "check").iloc[0]
    assert (checked.entries, checked.blobs) == (printed.entries, 1)
    assert checked.problems.empty and client.repair_store().repairs.empty


def test_damage_is_found_and_given_up_only_when_asked(client, blob):
    blob.write_bytes(b"damaged")
    with pytest.warns(gustline.GustlineWarning, match=f"damaged: A/1: .*{blob.name}"):
        assert client.check_store().problems.turbine.tolist() == ["A/1"]
    with pytest.warns(gustline.GustlineWarning, match="nothing was changed"):
        planned = client.repair_store().repairs
    assert planned.turbine.tolist() == ["A/1"] and len(client.windows("A/1")) == 1
    with pytest.warns(gustline.GustlineWarning, match=f"^A/1: .*{blob.name}"):
        assert client.repair_store(apply=True).repairs.equals(planned)
    assert client.windows("A/1").empty and client.check_store().problems.empty


def test_a_repair_whose_reply_was_lost_is_not_passed_over(server, blob):
    blob.write_bytes(b"damaged")
    with Relay(server) as relay, gustline.Client(relay.url) as relayed:
        relay.drop_reply("RepairStore")
        with pytest.warns(gustline.GustlineWarning, match="not listed"):
            assert relayed.repair_store(apply=True).repairs.empty


def test_garbage_is_counted_in_a_dry_run_and_then_deleted(client, blob):
    # A blob's id begins with the time at which it was made.
    stray = blob.with_stem(f"{blob.stem[:-12]}{0:012}")
    stray.write_bytes(b"12345")
    assert client.collect_garbage().blobs == 0
    counted = client.collect_garbage(grace=timedelta(0), dry_run=True)
    assert (counted.blobs, counted.size_bytes, counted.windows, stray.exists()) == (1, 5, 0, True)
    assert client.collect_garbage(grace=timedelta(0)).blobs == 1 and not stray.exists()
    assert client.collect_garbage(retention=timedelta(0)).windows == 1
    assert client.windows("A/1").empty


def test_a_turbine_whose_log_is_damaged_is_named_by_the_collection(server, blob, tmp_path):
    min((blob.parents[1] / "log").iterdir()).write_bytes(b"damaged")
    with (
        Server(store=tmp_path) as fresh,
        gustline.Client(fresh.url) as client,
        pytest.warns(gustline.GustlineWarning, match="left as it is: A/1: "),
    ):
        assert client.collect_garbage().problems.turbine.tolist() == ["A/1"]


def test_changes_are_listed_oldest_first(client, monkeypatch):
    monkeypatch.setattr(_connection, "PAGE_SIZE", 1)
    client.delete_window("A/1", 1)
    register, own = client.change_log(), client.change_log("A/1")
    assert list(own) == ["time", "by", "change"] and own.time.is_monotonic_increasing
    assert "A/1" in register.change[0] and "B" in register.change[1]
    assert own.change.str.contains("window 1").tolist() == [True, True]
    assert own.change.str.contains("delet").tolist() == [False, True]
