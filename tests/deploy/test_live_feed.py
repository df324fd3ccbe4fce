"""docs/live-feed.md, with a real Mosquitto and the page's own receiver."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import guide
import pytest
from containers import ROOT, Client, free_port

# The page's ports.
API, BROKER, RECEIVER = 50051, 1883, 8080
ROWS_PER_DAY = 4 * 144


class Reader:
    """Follows the page on ports of its own, and pauses where a person would."""

    def __init__(self, shell):
        self.shell = shell
        self.ports = {port: free_port() for port in (API, BROKER, RECEIVER)}
        self.client = Client(f"http://127.0.0.1:{self.ports[API]}")

    def block(self, heading, language="sh"):
        code = guide.block(heading, language, page="live-feed")
        assert code, heading
        return guide.with_ports(code, self.ports)

    def follow(self, heading, *listening):
        printed = self.shell.run(self.block(heading))
        for port in listening:
            self.shell.wait_until(lambda port=port: is_listening(self.ports[port]))
        return printed

    def set_up(self):
        (self.shell.folder / "tests").symlink_to(ROOT / "tests")
        self.follow("Start the servers", API, BROKER)
        self.follow("Train on history")
        self.shell.run(f"cat > receiver.py <<'END'\n{self.block('Add a webhook', 'python')}END")
        self.follow("Add a webhook", RECEIVER)

    def wait_for_alerts(self):
        raised, closed = self.block("Send a day", "text").splitlines()
        self.shell.wait_until(lambda: closed in self.shell.printed())
        # Its first severity depends on how much of the day was in the first batch.
        assert raised.rpartition(" ")[0] in self.shell.printed().partition(closed)[0]

    def is_day_stored(self):
        summary = self.client("summary", "--farm=borne", "--from=2014-05-05T22:00:00Z")
        return [round(one["hours"], 1) for one in json.loads(summary)] == [24] * 4


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def reader(tmp_path):
    with guide.Shell(tmp_path) as shell:
        reader = Reader(shell)
        reader.set_up()
        yield reader


def test_the_page_leads_from_a_row_in_mqtt_to_a_signed_alert(reader):
    reader.follow("Connect the feed")
    assert "webhook.test" in reader.shell.printed()
    reader.follow("Send a day")
    reader.wait_for_alerts()
    reader.shell.wait_until(reader.is_day_stored)
    again = json.loads(reader.shell.run("gustline ingest day.jsonl --format json | jq -c ."))
    assert again == {"accepted": ROWS_PER_DAY, "unchanged": ROWS_PER_DAY, "refused": 0}

    with closing(HTTPConnection("127.0.0.1", reader.ports[RECEIVER], timeout=10)) as unsigned:
        unsigned.request("POST", "/", '{"type": "event.raised", "data": {}}')
        assert unsigned.getresponse().status == 401

    assert "R80736" in reader.follow("Look, and stop")
    reader.shell.wait_until(lambda: not any(map(is_listening, reader.ports.values())))


def test_rows_wait_in_the_broker_while_the_pipe_is_not_running(reader):
    *subscribe, pipe = reader.block("Connect the feed").splitlines()
    reader.shell.run("\n".join(subscribe))
    reader.follow("Send a day")
    reader.shell.run(pipe)
    reader.wait_for_alerts()
    reader.shell.wait_until(reader.is_day_stored)


def test_rows_wait_in_the_pipe_while_the_service_is_away(reader):
    reader.follow("Connect the feed")
    # Its refusal shows that the pipe has reached the service.
    reader.shell.run("""mosquitto_pub "${broker[@]}" -t scada/borne -m '{}'""")
    reader.shell.wait_until(lambda: "refused line 1" in reader.shell.log())
    reader.shell.run("kill %1; wait %1")
    reader.follow("Send a day")
    reader.shell.wait_until(lambda: "trying again" in reader.shell.log())
    reader.shell.run(guide.lines(reader.block("Start the servers"), "GUSTLINE_LOG"))
    reader.wait_for_alerts()
    reader.shell.wait_until(reader.is_day_stored)
