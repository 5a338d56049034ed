"""Files on local disk, HDFS and S3, behind one interface."""

from linkmill.storage.backend import Entry
from linkmill.storage.paths import is_remote, join, local_path
from linkmill.storage.router import Storage

__all__ = ["Entry", "Storage", "is_remote", "join", "local_path"]
