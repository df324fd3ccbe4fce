"""The build hook that makes the package `gustline.v1` from the `.proto` files."""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDERS = ("gustline", "third_party/google")


class Generate(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        # A source distribution carries its own copy.
        protos = root / "proto" if (root / "proto").is_dir() else root.parents[1] / "proto"
        self.scratch = tempfile.TemporaryDirectory()
        if self.target_name == "sdist":
            for folder in FOLDERS:
                build_data["force_include"][str(protos / folder)] = f"proto/{folder}"
        elif version == "editable":
            generate(protos, root / "src")
        else:
            package = generate(protos, Path(self.scratch.name))
            build_data["force_include"][str(package)] = "gustline/v1"

    def finalize(self, version, build_data, artifact_path):
        self.scratch.cleanup()


def generate(protos, out):
    """Google's files are only read: their modules come from googleapis-common-protos."""
    sources = sorted((protos / "gustline/v1").glob("*.proto"))
    if not sources:
        raise FileNotFoundError(f"{protos} has no .proto files; build from a whole checkout")
    command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{protos}", f"-I{protos}/third_party"]
    command += [f"--python_out={out}", f"--grpc_python_out={out}"]
    for plugin in ("mypy", "mypy_grpc"):
        name = f"protoc-gen-{plugin}"
        program = shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))
        command += [f"--plugin={name}={program}", f"--{plugin}_out=quiet:{out}"]
    subprocess.run([*command, *sources], check=True)
    package = out / "gustline/v1"
    (package / "__init__.py").write_text('"""The generated messages and stubs of the API."""\n')
    return package
