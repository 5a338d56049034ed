"""Small jobs that show what a runner does. Tasks import this file with only Linkmill beside it."""

import importlib.util
import os
import sys
import time

from linkmill.cluster.job import LinkmillJob, MRStep
from linkmill.errors import InputError


class CountWords(LinkmillJob):
    """Counts words, or fails in the way that a word asks for."""

    def mapper(self, _, line):
        for word in line.split():
            if word == "BAD":
                raise InputError('a "bad" wörd\non two lines')
            if word == "CRASH":
                raise ZeroDivisionError("the task's own words")
            if word == "VANISH":
                os.kill(os.getpid(), 9)
            if word.startswith("SLEEP:"):
                with open(word[len("SLEEP:") :], "w") as sign:
                    sign.write(str(os.getpid()))
                time.sleep(300)
            yield word, 1

    def reducer(self, word, counts):
        yield word, sum(counts)


class Awkward(LinkmillJob):
    """Has what mrjob's Spark harness gets wrong: list keys with a combiner, and steps whose
    jobconf differ. It also reports what its tasks were given."""

    SORT_VALUES = True

    def configure_args(self):
        super().configure_args()
        self.add_passthru_arg("--text", action="append", default=[])
        self.add_file_arg("--side", action="append", default=[])

    def steps(self):
        return [
            MRStep(mapper=self.mapper_pair, combiner=self.add, reducer=self.add),
            MRStep(
                mapper=self.mapper_by_kind,
                reducer=self.reducer_list,
                reducer_final=self.reducer_report,
                jobconf={"mapreduce.job.reduces": 1},
            ),
        ]

    def mapper_pair(self, _, line):
        yield ["file", os.path.basename(self.task_setting("mapreduce.map.input.file"))], 1
        for word in line.split():
            yield ["word", word], 1

    def add(self, key, counts):
        yield key, sum(counts)

    def mapper_by_kind(self, key, count):
        yield key[0], [key[1], count]

    def reducer_list(self, kind, counts):
        yield kind, list(counts)

    def reducer_report(self):
        yield "text", self.options.text
        yield "side", [_read(path) for path in self.options.side]
        yield "partition", self.task_setting("mapreduce.task.partition")
        yield "python", list(sys.version_info[:2])
        yield "mrjob", importlib.util.find_spec("mrjob").origin


def _read(path):
    with open(path) as side_file:
        return side_file.read()


if __name__ == "__main__":
    CountWords.run()
