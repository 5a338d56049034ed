"""A remote -o, here on a mock of S3."""

import csv
import io

import pytest

import linkmill
from linkmill.storage import Storage
from tests.cluster.fake_aws import emr  # noqa: F401

NAMES = ["node", "N", "a,b", "tab\there", "two\nlines", '"quoted"', "=1+1", "é😀", "10", "9"]
TOPICS = {"z, first": ["N"], "a": ["9", "10"]}


@pytest.fixture
def bucket(request):
    return request.getfixturevalue("emr").bucket


def topics(names, **options):
    edges = [(a, b) for i, a in enumerate(names) for b in names[i + 1 :]]
    reducers = ["-D", "mapreduce.job.reduces=3"]
    return linkmill.topics(
        edges, TOPICS, runner="inline", iterations=1, mrjob_args=reducers, **options
    )


def names_in(folder):
    return [entry.name for entry in Storage().list(folder)]


def test_reducers_leave_parts_that_read_back_as_the_local_result(bucket):
    expected = list(topics(NAMES).rows())
    for ending in ("tsv", "csv", "jsonl"):
        output = f"{bucket}/ranks.{ending}"
        assert list(topics(NAMES, output=output).rows()) == expected
        assert names_in(output) == ["_SUCCESS", "part-00000", "part-00001", "part-00002"]

    text = b"".join(Storage().read(part.path) for part in Storage().list(f"{bucket}/ranks.tsv"))
    header, *rows = csv.reader(io.StringIO(text.decode(), newline=""), delimiter="\t")
    assert header == ["topic", "node", "pagerank"]
    assert sorted((topic, node, float(rank)) for topic, node, rank in rows) == sorted(expected)


@pytest.mark.parametrize(("name", "ending"), [("cr\r", "tsv"), ("plain", "parquet")])
def test_the_driver_writes_what_a_streaming_task_cannot(bucket, name, ending):
    result = topics([*NAMES, name], output=f"{bucket}/ranks.{ending}")
    assert names_in(f"{bucket}/ranks.{ending}") == ["_SUCCESS", "part-00000"]
    assert name in {row.node for row in result.rows()}


def test_a_failed_last_job_leaves_no_output(bucket, monkeypatch):
    def fail_after_one_part(self, local, path):
        self.write(f"{path}/part-00000", b"half")
        raise linkmill.StorageError("the connection broke")

    monkeypatch.setattr(Storage, "upload", fail_after_one_part)
    with pytest.raises(linkmill.StorageError):
        topics(NAMES, output=f"{bucket}/ranks")
    assert names_in(f"{bucket}/ranks") == []
