"""Follows docs/deployment.md, so that the page cannot drift from the files."""

import os
import re
import socket

import yaml
from containers import BINARY, ROOT, output

PAGE = (ROOT / "docs/deployment.md").read_text()


def block(heading, language):
    """A section's code in one language."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return "".join(re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL))


def lines(script, *starts):
    return "\n".join(line for line in script.splitlines() if line.startswith(starts))


def follow(script, folder):
    variables = {"PATH": os.environ["PATH"], "HOME": str(folder), "BINARY": BINARY}
    script = f'gustline() {{ "$BINARY" "$@"; }}\n{script}'
    return output(["bash", "-euo", "pipefail", "-c", script], cwd=folder, env=variables)


def secrets(folder):
    """The Secrets that the page would apply."""
    # A dry run calls no cluster, but kubectl would otherwise choose an address of its own.
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        kubectl = f"""kubectl() {{
            if [ "$1" = apply ]; then echo ---; cat
            else command kubectl --server http://127.0.0.1:{unused.getsockname()[1]} "$@"; fi
        }}"""
        made = follow(f"{kubectl}\n{lines(block('Kubernetes', 'sh'), 'secret')}", folder)
    return list(yaml.safe_load_all(made))


def first_call(folder, port):
    return follow(block("First call", "sh").replace(":50051", f":{port}"), folder)
