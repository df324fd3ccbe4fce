"""Stands in for Kubernetes: makes of a pod's spec the command that a kubelet would run."""

import base64
import re
import shutil
import tempfile
from pathlib import Path

import guide
import yaml
from containers import DEPLOY, from_image, output


def render(folder):
    return list(yaml.safe_load_all(output(["kubectl", "kustomize", folder])))


def pod_template(workload):
    spec = workload["spec"]
    return (spec["jobTemplate"]["spec"] if "jobTemplate" in spec else spec)["template"]


def project(folder, files):
    """Writes a Secret as the kubelet does: each file is a link through one link, which moves."""
    version = Path(tempfile.mkdtemp(prefix="..", dir=folder))
    for name, content in files.items():
        (version / name).write_bytes(content)
    data = folder / "..data"
    old = data.resolve() if data.exists() else None
    (folder / "..next").symlink_to(version.name)
    (folder / "..next").replace(data)
    if old:
        shutil.rmtree(old)
    else:
        for name in files:
            (folder / name).symlink_to(f"..data/{name}")


class Cluster:
    """What the guide's steps leave in a cluster, given a store's settings and credentials."""

    def __init__(self, home, literals, credentials):
        self.home = home
        shutil.copytree(DEPLOY / "kubernetes", home / "kubernetes")
        site = yaml.safe_load(guide.block("Kubernetes", "yaml"))
        (settings,) = site["configMapGenerator"]
        literals = dict(each.split("=", 1) for each in settings["literals"]) | literals
        settings["literals"] = [f"{name}={v}" for name, v in literals.items()]
        (home / "site").mkdir()
        (home / "site/kustomization.yaml").write_text(yaml.safe_dump(site))
        (home / "secrets/store.env").write_text(
            "".join(f"{name}={v}\n" for name, v in credentials.items())
        )
        self.objects = render(home / "site") + guide.secrets(home)

    def get(self, kind, name):
        (found,) = (o for o in self.objects if (o["kind"], o["metadata"]["name"]) == (kind, name))
        assert found["metadata"]["namespace"] == "gustline"
        return found

    def secret(self, name):
        return {key: base64.b64decode(v) for key, v in self.get("Secret", name)["data"].items()}

    def mount(self, source):
        files = self.secret(source["secretName"])
        if "items" in source:
            files = {item["path"]: files[item["key"]] for item in source["items"]}
        folder = Path(tempfile.mkdtemp(dir=self.home))
        project(folder, files)
        return folder

    def container(self, workload, supplied=None, hosts=None):
        pod = pod_template(workload)["spec"]
        (spec,) = pod["containers"]
        assert spec["image"].startswith("REGISTRY/gustline:") and "command" not in spec
        variables = {}
        for source in spec.get("envFrom", []):
            if "configMapRef" in source:
                variables |= self.get("ConfigMap", source["configMapRef"]["name"])["data"]
            else:
                secret = self.secret(source["secretRef"]["name"])
                variables |= {name: v.decode() for name, v in secret.items()}
        variables |= {each["name"]: each["value"] for each in spec.get("env", [])}
        variables |= supplied or {}
        arguments = [re.sub(r"\$\((\w+)\)", lambda m: variables[m[1]], a) for a in spec["args"]]
        volumes = {volume["name"]: volume["secret"] for volume in pod["volumes"]}
        mounts = {m["mountPath"]: self.mount(volumes[m["name"]]) for m in spec["volumeMounts"]}
        return from_image(arguments, variables, mounts | (hosts or {}))

    @property
    def server(self):
        (spec,) = pod_template(self.get("Deployment", "gustline"))["spec"]["containers"]
        return spec

    def port(self, name):
        return {port["name"]: port["containerPort"] for port in self.server["ports"]}[name]

    def replica(self, supplied=None):
        return self.container(self.get("Deployment", "gustline"), supplied)

    def probe(self, replica, kind):
        return replica.is_serving(**self.server[kind]["grpc"])

    def run(self, name, replica):
        """Runs each pod of a CronJob, with the Service leading to `replica`. Gives their output."""
        job, service = self.get("CronJob", name), self.get("Service", "gustline")
        (port,) = service["spec"]["ports"]
        target = replica.ports[self.port(port["targetPort"])]
        hosts = {f"//gustline:{port['port']}": f"//127.0.0.1:{target}"}
        spec = job["spec"]["jobTemplate"]["spec"]
        pods = [{}]
        if spec.get("completionMode") == "Indexed":
            pods = [{"JOB_COMPLETION_INDEX": str(index)} for index in range(spec["completions"])]
        return [self.container(job, supplied, hosts).run() for supplied in pods]
