import os
import signal

import pytest
from hypothesis import HealthCheck, settings

# Set before anything imports boto3, so that no test can reach AWS or read real credentials.
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    MRJOB_CONF=os.devnull,
)
for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN"):
    os.environ.pop(name, None)

# A shell starts a background job with SIGINT ignored, and drivers under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=30,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

from tests.support import PUBLIC_DATA  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker owns the Hadoop cluster, which it starts and stops."""
    for item in items:
        if "hadoop_cluster" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("hadoop"))


@pytest.fixture(scope="session")
def data():
    """The folder of public graphs, which are other people's and not part of the project."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip(f"the public graphs are not at {PUBLIC_DATA}; set LINKMILL_DATA")
    return PUBLIC_DATA
