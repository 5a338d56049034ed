import os
import subprocess
import sys

import pytest

from linkmill.errors import InputError, StorageError
from linkmill.storage.atomic import replacing


@pytest.fixture
def ranks(tmp_path):
    (tmp_path / "ranks.tsv").write_text("old")
    return tmp_path / "ranks.tsv"


def test_an_interrupted_write_leaves_only_the_old_file(ranks):
    with pytest.raises(KeyboardInterrupt), replacing(ranks) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in ranks.parent.iterdir()] == ["old"]


def test_links_and_permissions_survive(ranks):
    ranks.chmod(0o600)
    link = ranks.with_name("latest.tsv")
    link.symlink_to(ranks)
    with replacing(link) as draft:
        draft.write_text("new")
        assert ranks.read_text() == "old"
    assert link.is_symlink()
    assert (ranks.read_text(), ranks.stat().st_mode & 0o777) == ("new", 0o600)


def test_a_folder_that_holds_anything_is_not_replaced(ranks):
    with pytest.raises(StorageError, match="not empty"), replacing(ranks.parent) as draft:
        draft.mkdir()
    assert ranks.read_text() == "old"


def test_a_pipe_is_written_straight(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with replacing(tmp_path / "pipe") as draft:
        draft.write_text("ranks")
    assert os.read(reader, 100) == b"ranks"
    os.close(reader)


def test_standard_output_is_written_straight_even_when_it_is_a_file(ranks):
    script = "from linkmill.storage import Storage; Storage().write('/dev/stdout', b'new')"
    with ranks.open("w+") as output:
        subprocess.run([sys.executable, "-c", script], stdout=output, check=True)
        assert output.read() == "new"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's /dev/full")
def test_a_full_disk_says_so():
    with pytest.raises(StorageError, match="the disk is full"), replacing("/dev/full") as draft:
        draft.write_text("ranks")


def test_a_missing_folder_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no/ranks"), replacing(tmp_path / "no/ranks") as draft:
        draft.write_text("ranks")
