"""Runs what a container would run, as a process on loopback. GUSTLINE_BINARY names the binary."""

import json
import os
import re
import socket
import subprocess
import tempfile
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
BINARY = os.path.abspath(os.environ.get("GUSTLINE_BINARY", ROOT / "target/debug/gustline"))
# Not even root can write under these, as on a read-only file system.
BARE = {"PATH": os.environ["PATH"], "HOME": os.devnull, "TMPDIR": os.devnull}
PATIENCE_S = 120


def output(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, explain):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)


class Image:
    """The last stage of the Dockerfile."""

    def __init__(self):
        stage = (DEPLOY / "Dockerfile").read_text().split("\nFROM ")[-1]
        lines = re.findall(r"^([A-Z]+) (.*)", stage, re.MULTILINE)
        last = dict(lines)
        self.user = last["USER"]
        self.port = int(last["EXPOSE"])
        self.entry_point, self.command = json.loads(last["ENTRYPOINT"]), json.loads(last["CMD"])
        self.variables = dict(rest.split("=", 1) for word, rest in lines if word == "ENV")


IMAGE = Image()


class Container:
    """A command whose mounts, hosts and listening addresses are moved to this machine."""

    def __init__(self, command, variables, moved):
        self.moved, self.ports = moved, {}
        self.command = [BINARY if command[0] == "gustline" else command[0]]
        self.command += map(self.localise, command[1:])
        self.variables = BARE | {name: self.localise(v) for name, v in variables.items()}
        for setting in [*self.command, *map("=".join, self.variables.items())]:
            if re.match(r"[^=]*(listen|bind|endpoint|server)=", setting, re.IGNORECASE):
                assert re.search(r"=(https?://)?127\.0\.0\.1\b", setting), setting

    def localise(self, text):
        if listening := re.fullmatch(r"(.*)0\.0\.0\.0:(\d+)", text):
            port = self.ports.setdefault(int(listening[2]), free_port())
            return f"{listening[1]}127.0.0.1:{port}"
        for theirs, ours in self.moved.items():
            if theirs in text:
                return text.replace(theirs, str(ours))
        return text

    def run(self):
        return output(self.command, env=self.variables, cwd="/")

    def __enter__(self):
        self.log_file = tempfile.NamedTemporaryFile("a")
        self.process = subprocess.Popen(
            self.command, env=self.variables, cwd="/", stdout=self.log_file, stderr=self.log_file
        )
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.log_file.close()

    def log(self):
        return Path(self.log_file.name).read_text()

    def wait_until(self, condition):
        def checked():
            assert self.process.poll() is None, self.log()
            return condition()

        wait_until(checked, self.log)

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def is_serving(self, port, service=""):
        """The kubelet's probe: a new connection, with no TLS and no key."""
        address = f"127.0.0.1:{self.ports[port]}"
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            try:
                reply = HealthStub(channel).Check(HealthCheckRequest(service=service), timeout=10)
            except grpc.RpcError:
                return False
        return reply.status == HealthCheckResponse.SERVING

    def metrics(self, port):
        with closing(HTTPConnection("127.0.0.1", self.ports[port], timeout=10)) as connection:
            connection.request("GET", "/metrics")
            reply = connection.getresponse()
            assert reply.status == 200
            return reply.read().decode()


def from_image(arguments, variables, moved):
    command = IMAGE.entry_point + (arguments or IMAGE.command)
    return Container(command, IMAGE.variables | variables, moved)


class Client:
    """The command line on an admin's machine."""

    def __init__(self, url, authority=None, key=None):
        given = {"GUSTLINE_SERVER": url, "GUSTLINE_CA_CERT": authority, "GUSTLINE_TOKEN": key}
        self.variables = {name: str(v) for name, v in given.items() if v}

    def attempt(self, *words):
        command = [BINARY, "--format", "json", *map(str, words)]
        return subprocess.run(
            command, env=self.variables, capture_output=True, text=True, timeout=PATIENCE_S
        )

    def __call__(self, *words):
        done = self.attempt(*words)
        assert done.returncode == 0, done.stderr
        return done.stdout
