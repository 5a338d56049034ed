import pytest

from linkmill.storage import Storage
from tests.cluster.fake_aws import emr  # noqa: F401


@pytest.fixture
def storage(request):
    """Tests share one S3 client, which is slow to make."""
    return Storage(s3_client=lambda: request.getfixturevalue("emr").s3)


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    """An empty folder on each kind of store."""
    if request.param == "s3":
        return request.getfixturevalue("emr").bucket + "/root"
    return str(tmp_path / "root")
