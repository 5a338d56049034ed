"""mrjob's runners, with their faults mended. Each override gives its reason.

A runner's module also has `open_cluster(run, options)`, which gives a session its `Cluster`, and
`describe_cluster(run, options)` for a dry run.
"""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Any

from linkmill.errors import InputError

_RUNNERS = {
    "inline": ("linkmill.cluster.runners.inline", "InlineRunner"),
    "local": ("linkmill.cluster.runners.local", "LocalRunner"),
    "hadoop": ("linkmill.cluster.runners.hadoop", "HadoopRunner"),
    "spark": ("linkmill.cluster.runners.spark", "SparkRunner"),
    "emr": ("linkmill.cluster.emr", "EmrRunner"),
}


def runner_module(name: str) -> ModuleType:
    if name not in _RUNNERS:
        raise InputError(f"MapReduce jobs run on {', '.join(_RUNNERS)}, not on {name}")
    return importlib.import_module(_RUNNERS[name][0])


def runner_class(name: str) -> Any:
    return getattr(runner_module(name), _RUNNERS[name][1])
