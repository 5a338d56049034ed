import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from linkmill.storage import Storage
from tests.cluster.fake_aws import emr  # noqa: F401
from tests.support import ROOT

HADOOP_STATE = Path(os.environ.get("HADOOP_STATE", ROOT / ".hadoop"))


@dataclass(frozen=True)
class Hadoop:
    """`folder` is an unused HDFS path. `bare_python` has no package installed; the tasks'
    python3 has NumPy, Numba, SciPy and PyArrow. Neither has Linkmill or mrjob."""

    folder: str
    storage: Storage
    bare_python: str = str(HADOOP_STATE / "bare" / "bin" / "python3")


@pytest.fixture(scope="session")
def hadoop_cluster():
    """A folder on the single-node cluster, which is left as it was found: up or down."""
    script = ROOT / "hadoop" / "cluster"
    was_up = subprocess.run([script, "status"], capture_output=True).returncode == 0
    folder = f"hdfs:///tmp/tests-{os.urandom(4).hex()}"
    try:
        subprocess.run([script, "up"], check=True)
        yield folder
        Storage([str(HADOOP_STATE / "bin" / "hadoop")]).remove(folder)
    finally:
        if not was_up:
            subprocess.run([script, "down"], check=True)


@pytest.fixture
def hadoop(hadoop_cluster, monkeypatch):
    """Puts the cluster's `hadoop` on PATH, which is all that `-r hadoop` needs."""
    for name in ("HADOOP_PREFIX", "HADOOP_HOME", "HADOOP_INSTALL", "HADOOP_MAPRED_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(HADOOP_STATE / "bin"), prepend=os.pathsep)
    return Hadoop(f"{hadoop_cluster}/{os.urandom(4).hex()}", Storage())


@pytest.fixture
def spark(monkeypatch):
    """The API's options for this Python's pyspark on two cores."""
    monkeypatch.delenv("SPARK_HOME", raising=False)
    return {"runner": "spark", "mrjob_args": ("--spark-master=local[2]",)}
