import pytest

from linkmill.stripes import budget, merging
from linkmill.stripes.build import parsing, small_graphs
from linkmill.stripes.build.plan import Plan


@pytest.fixture
def as_if_large(monkeypatch):
    """Treat even the smallest input as a large one."""
    monkeypatch.setattr(small_graphs, "SMALL_BYTES", 0)
    monkeypatch.setattr(parsing, "_SMALL_CHUNK", 0)


@pytest.fixture
def squeeze(monkeypatch, as_if_large):
    """Pretend that so few bytes are free that a small graph spills at every step."""

    def set_free(size, threads=2):
        monkeypatch.setattr(Plan, "of", lambda run: Plan(size, threads))
        monkeypatch.setattr(merging, "FAN_IN", 3)
        monkeypatch.setattr(budget, "free_memory", lambda run: size)
        monkeypatch.setattr(budget, "WORKING_MEMORY", size)

    return set_free
