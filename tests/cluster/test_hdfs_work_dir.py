import pytest

from linkmill.errors import InputError
from linkmill.storage.workdir import open_work_dir

pytestmark = pytest.mark.cluster


def test_a_work_dir_on_hdfs_is_locked_resumed_and_pruned(hadoop):
    storage, root = hadoop.storage, f"{hadoop.folder}/work"
    with open_work_dir(storage, root, {}) as work:
        ranks = work.new_folder("ranks")
        storage.write(f"{ranks}/part-0", b"ranks")
        work.commit(1, {}, {"ranks": ranks})
        with pytest.raises(InputError, match="in use"), open_work_dir(storage, root, {}):
            pass
    with open_work_dir(storage, root, {}) as work:
        assert storage.read(work.latest().folders["ranks"] + "/part-0") == b"ranks"
        work.commit(2, {}, {})
    assert [entry.name for entry in storage.children(root)] == ["linkmill-checkpoint-000002.json"]
