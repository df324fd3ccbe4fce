"""The image's entry point and the Compose services, without a container engine."""

import os
import re
import subprocess
import tomllib
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import guide
import yaml
from containers import DEPLOY, IMAGE, ROOT, Client, Container, free_port, from_image, output

WORKSPACE = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def test_the_image_is_built_from_the_whole_workspace_with_its_rust():
    sent = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert {member.split("/")[0] for member in WORKSPACE["members"]} <= set(sent)
    assert "deploy" not in sent
    rust = WORKSPACE["package"]["rust-version"]
    assert f"FROM rust:{rust}-" in (DEPLOY / "Dockerfile").read_text()


def test_the_entry_point_serves_from_its_folder_and_stops_cleanly(tmp_path):
    with from_image([], {}, {"/var/lib/gustline": tmp_path}) as server:
        server.wait_until(lambda: server.is_serving(IMAGE.port))
        client = Client(f"http://127.0.0.1:{server.ports[IMAGE.port]}")
        client("turbine", "add", "T1", "--rated-power-kw=2000")
        assert server.stop() == 0, server.log()
    assert (tmp_path / "catalog").is_dir()


def test_the_compose_file_fits_its_schema_and_names_this_release():
    check = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"]
    assert output(check).startswith("ok")
    assert SERVICES["gustline"]["image"] == f"gustline:{WORKSPACE['package']['version']}"


def variables_of(service, home):
    lines = [line for path in service["env_file"] for line in (home / path).read_text().split()]
    return dict(line.split("=", 1) for line in lines) | service.get("environment", {})


@contextmanager
def s3_service(home, port):
    """SeaweedFS as Compose starts it, once its health check passes."""
    service = SERVICES["s3"]
    (volume,) = service["volumes"]
    (home / "volume").mkdir()
    moved = {volume["target"]: home / "volume", "0.0.0.0": "127.0.0.1", "8333": port}
    # In a container these ports and sockets are its own.
    grpc_ports = {part: free_port() for part in ["master", "volume", "filer", "s3"]}
    private = [f"-{part}.port.grpc={number}" for part, number in grpc_ports.items()]
    private += [f"-{part}.port={free_port()}" for part in ["master", "volume", "filer"]]
    private += [f"-{part}.localSocket={home}/{part}.sock" for part in ["filer", "s3"]]
    variables = variables_of(service, home) | {"TMPDIR": str(home)}
    _, check = service["healthcheck"]["test"]
    try:
        with Container(
            service["entrypoint"] + service["command"] + private, variables, moved
        ) as s3:
            check = ["sh", "-c", s3.localise(check.replace("$$", "$"))]
            attempt = partial(subprocess.run, check, env=s3.variables, capture_output=True)
            s3.wait_until(lambda: attempt().returncode == 0)
            yield
    finally:
        for part, number in grpc_ports.items():
            Path(f"/tmp/seaweedfs-{part}-grpc-{number}.sock").unlink(missing_ok=True)


def test_the_guide_leads_to_a_secured_first_call_on_compose(new_home, rows):
    home, service, s3_port = new_home(), SERVICES["gustline"], free_port()
    guide.follow(guide.lines(guide.block("Compose", "sh"), "printf", "chmod"), home)
    (mount,) = service["volumes"]
    files = home / mount["source"]
    assert all(os.stat(path).st_mode & 0o004 for path in [files, *files.iterdir()])
    assert os.stat(home / "secrets").st_mode & 0o077 == 0

    moved = {mount["target"]: files, "//s3:8333": f"//127.0.0.1:{s3_port}"}
    api, status = (int(published.split(":")[-1]) for published in service["ports"])
    with (
        s3_service(home, s3_port),
        from_image(service["command"], variables_of(service, home), moved) as server,
    ):
        server.wait_until(lambda: server.is_serving(status))
        assert "R80711" in guide.first_call(home, server.ports[api])
        reach = (f"https://127.0.0.1:{server.ports[api]}", home / "secrets/ca.crt")
        writer = Client(*reach, (home / "secrets/writer.key").read_text())
        writer("upload", rows, "--turbine=R80711")
        assert Client(*reach).attempt("turbine", "list").returncode == 1
        assert server.stop() == 0, server.log()
