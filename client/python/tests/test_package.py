"""The wheel itself."""

import re
from importlib import metadata
from pathlib import Path

import gustline
from gustline import _limits
from gustline._turbines import DataSheet
from gustline.v1 import turbines_pb2, turbines_pb2_grpc
from rig import ROOT


def test_the_package_under_test_is_the_installed_wheel():
    installed = metadata.distribution("gustline").locate_file("gustline/__init__.py")
    assert Path(gustline.__file__).samefile(installed)


def test_the_wheel_is_typed_and_has_a_module_for_each_proto_file_and_none_of_googles():
    files = {file.as_posix() for file in metadata.files("gustline")}
    stems = [path.stem for path in (ROOT / "proto/gustline/v1").glob("*.proto")]
    endings = ("pb2.py", "pb2.pyi", "pb2_grpc.py", "pb2_grpc.pyi")
    assert {f"gustline/v1/{stem}_{ending}" for stem in stems for ending in endings} <= files
    assert "gustline/py.typed" in files
    assert all(file.startswith("gustline") for file in files)


def test_the_declared_floors_are_those_that_the_generated_code_demands():
    protobuf = re.search(r"Protobuf Python Version: (\S+)", Path(turbines_pb2.__file__).read_text())
    floors = {f"protobuf>={protobuf[1]}", f"grpcio>={turbines_pb2_grpc.GRPC_GENERATED_VERSION}"}
    assert floors <= set(metadata.requires("gustline"))


def test_the_version_is_the_workspaces():
    assert f'\nversion = "{metadata.version("gustline")}"\n' in (ROOT / "Cargo.toml").read_text()


def test_the_limits_are_the_services():
    source = (ROOT / "proto/src/limits.rs").read_text()
    theirs = {name: int(n) for name, n in re.findall(r"const (\w+): usize = ([\d_]+);", source)}
    ours = {name: value for name, value in vars(_limits).items() if name.isupper()}
    assert ours.items() <= theirs.items()


def test_every_typed_field_of_a_data_sheet_is_in_the_api():
    assert set(DataSheet.__annotations__) <= set(turbines_pb2.Turbine.DESCRIPTOR.fields_by_name)
