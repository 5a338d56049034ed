import json
import os
import shutil
import subprocess
import sys
import threading
import time

import pytest

from linkmill.errors import InputError, StorageError
from linkmill.storage import Storage, lock
from linkmill.storage.workdir import open_work_dir

HOLDER = """
import sys
from linkmill.storage import Storage
from linkmill.storage.workdir import open_work_dir

with open_work_dir(Storage(), sys.argv[1], {}) as work:
    work.commit(7, {}, {})
    print(flush=True)
    sys.stdin.read()
"""


def enter(root):
    with open_work_dir(Storage(), root, {}) as work:
        return work.latest()


def plant_lock(folder, age=0, **changes):
    """Leave this process's lock behind under another name, with some of its fields changed."""
    with open_work_dir(Storage(), folder, {}):
        owner = json.loads(next(folder.glob("*lock*")).read_text())
    path = folder / "linkmill-lock-000000000000.json"
    path.write_text(json.dumps(owner | changes))
    os.utime(path, (time.time() - age,) * 2)
    return path


def test_a_live_driver_is_refused_and_a_killed_one_replaced_at_once(root):
    command = [sys.executable, "-c", HOLDER, root]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match=f"in use .*process {holder.pid} "):
            enter(root)
        holder.kill()
        os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)  # Dead, though not yet reaped.
        assert enter(root).iteration == 7
    assert len(Storage().children(root)) == 1


@pytest.mark.skipif(not shutil.which("ps"), reason="needs ps")
def test_without_proc_as_on_macos_ps_tells_who_is_alive(tmp_path, monkeypatch):
    exists = os.path.exists
    monkeypatch.setattr(os.path, "exists", lambda path: path != "/proc/self/stat" and exists(path))
    with subprocess.Popen(["true"]) as ended:
        pass
    plant_lock(tmp_path, pid=ended.pid)
    with open_work_dir(Storage(), tmp_path, {}), pytest.raises(InputError, match="in use"):
        enter(tmp_path)


def test_a_reused_pid_is_not_the_driver(tmp_path):
    path = plant_lock(tmp_path, started="long ago")
    enter(tmp_path)
    assert not path.exists()


def test_a_driver_on_this_host_needs_no_lease(tmp_path):
    plant_lock(tmp_path, age=10 * lock.LEASE_SECONDS)
    with pytest.raises(InputError, match="in use"):
        enter(tmp_path)


def test_a_driver_elsewhere_holds_the_lock_until_its_lease_lapses(tmp_path):
    path = plant_lock(tmp_path, age=lock.LEASE_SECONDS / 2, host="far", pid_space="far")
    with pytest.raises(InputError, match=f"on far.*lapses in .*{path.name}"):
        enter(tmp_path)
    os.utime(path, (time.time() - lock.LEASE_SECONDS - 1,) * 2)
    enter(tmp_path)
    assert not path.exists()


def test_the_heartbeat_renews_the_lease(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.01)
    with open_work_dir(Storage(), tmp_path, {}):
        path = next(tmp_path.glob("linkmill-lock-*.json"))
        os.utime(path, (0, 0))
        for _ in range(1000):
            if path.stat().st_mtime:
                break
            time.sleep(0.01)
        assert path.stat().st_mtime
    assert list(tmp_path.iterdir()) == []


def test_a_driver_that_slept_through_a_takeover_touches_nothing(tmp_path, monkeypatch):
    with open_work_dir(Storage(), tmp_path, {}) as sleeper:
        next(tmp_path.glob("*lock*")).unlink()
        with open_work_dir(Storage(), tmp_path, {}) as successor:
            successor.commit(5, {}, {})
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0)
        with pytest.raises(StorageError, match="took over"):
            sleeper.commit(1, {}, {})
    assert enter(tmp_path).iteration == 5


def test_drivers_that_start_together_never_both_get_in(tmp_path):
    together = threading.Barrier(4, timeout=60)
    outcomes = []

    def contend():
        together.wait()
        try:
            with open_work_dir(Storage(), tmp_path, {}):
                outcomes.append("in")
                together.wait()
        except InputError:
            outcomes.append("refused")
            together.wait()

    for _ in range(10):
        outcomes.clear()
        drivers = [threading.Thread(target=contend) for _ in range(together.parties)]
        for driver in drivers:
            driver.start()
        for driver in drivers:
            driver.join()
        assert outcomes.count("refused") in (3, 4)
