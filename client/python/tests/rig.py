"""Real servers, and a relay in front of one. GUSTLINE_BINARY names the binary."""

import contextlib
import io
import itertools
import json
import os
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import grpc
import pandas as pd

ROOT = Path(__file__).parents[3]
BINARY = os.environ.get("GUSTLINE_BINARY", str(ROOT / "target/debug/gustline"))
ENVIRONMENT = {name: v for name, v in os.environ.items() if not name.startswith("GUSTLINE_")}


def command_line(*words, stdin=None):
    command = [BINARY, *map(str, words)]
    run = subprocess.run(command, input=stdin, capture_output=True, text=True, env=ENVIRONMENT)
    assert run.returncode == 0, run.stderr
    return run.stdout


class Server:
    def __init__(self, *flags, store="memory:///"):
        command = [BINARY, "serve", "--listen", "127.0.0.1:0", "--store", str(store)]
        command += ["--format", "json", *map(str, flags)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, env=ENVIRONMENT)
        self.url = json.loads(self.process.stdout.readline())["listening"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def table(self, *words, rows=None):
        """What the command line prints."""
        stdin = None if rows is None else rows.to_csv(index=False)
        text = command_line("--server", self.url, "--format", "csv", *words, stdin=stdin)
        return pd.read_csv(io.StringIO(text))


class Wire:
    """A TCP proxy on loopback, whose connections can be cut."""

    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = []
        threading.Thread(target=self._accept, args=(port,), daemon=True).start()

    def _accept(self, port):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(("127.0.0.1", port))
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    @staticmethod
    def _pump(source, sink):
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 16):
                sink.sendall(chunk)

    def cut(self):
        cut, self._sockets = self._sockets, []
        for one in cut:
            with contextlib.suppress(OSError), one:
                one.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._sockets.append(self._listener)
        self.cut()


class Call(NamedTuple):
    method: str
    messages: list[bytes]
    metadata: dict[str, str]


def _until_cut(requests):
    with contextlib.suppress(grpc.RpcError):
        yield from requests


class Relay(grpc.GenericRpcHandler):
    """Passes calls on to a real server, records them, and spoils those that it is told to."""

    def __init__(self, server):
        self.calls = []
        self._refusals, self._hooks = {}, {}
        self._endings = {}
        self._upstream = grpc.insecure_channel(
            server.url.removeprefix("http://"), [("grpc.enable_http_proxy", 0)]
        )
        self._server = grpc.server(ThreadPoolExecutor(4), [self])
        self._wire = Wire(self._server.add_insecure_port("127.0.0.1:0"))
        self._server.start()
        self.url = f"http://127.0.0.1:{self._wire.port}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._wire.close()
        self._server.stop(None).wait()
        self._upstream.close()

    def refuse(self, method, *codes):
        """The method's next calls get these codes, and never reach the server."""
        self._refusals[method] = list(codes)

    def before_reply(self, method, hook, skipping=0):
        """Runs `hook` once, between the server's giving a message and the client's getting it."""
        self._hooks[method] = [lambda: None] * skipping + [hook]

    def drop_reply(self, method, skipping=0):
        """The server acts, but the connection breaks before its answer gets through."""
        self.before_reply(method, self._wire.cut, skipping)

    def end_after_reply(self, method, code):
        """The method's next stream ends with this code after its first message."""
        self._endings[method] = code

    def requests(self, method, kind):
        """The first message of each call of a method."""
        return [kind.FromString(call.messages[0]) for call in self.calls if call.method == method]

    def count(self, method):
        return sum(call.method == method for call in self.calls)

    def service(self, details):
        method = details.method.rpartition("/")[2]

        def relay(requests, context):
            # On a two-way stream, the next request waits for a reply, so none can be read ahead.
            messages = [next(requests)] if method.startswith("Stream") else list(requests)
            self.calls.append(Call(method, messages, dict(details.invocation_metadata)))
            if self._refusals.get(method):
                context.abort(self._refusals[method].pop(0), "refused by the relay")
            try:
                onward = self._upstream.stream_stream(details.method)
                for reply in onward(itertools.chain(messages, _until_cut(requests))):
                    if self._hooks.get(method):
                        self._hooks[method].pop(0)()
                    yield reply
                    if method in self._endings:
                        context.abort(self._endings.pop(method), "ended by the relay")
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata())
                context.abort(error.code(), error.details())

        return grpc.stream_stream_rpc_method_handler(relay)
