import pytest

from linkmill.storage import Storage
from tests.cluster.fake_aws import emr  # noqa: F401


@pytest.fixture
def storage():
    return Storage()


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    """An empty folder on each kind of store."""
    if request.param == "s3":
        return request.getfixturevalue("emr").bucket + "/root"
    return str(tmp_path / "root")
