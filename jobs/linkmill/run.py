"""What every layer needs to know about the command that is running."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from linkmill.monitor import Monitor
from linkmill.options import Iterating, Reading, Running

if TYPE_CHECKING:
    from linkmill.storage import Storage
    from linkmill.storage.workdir import WorkDir


@dataclass
class Run:
    """`graph` and `output` are as the user gave them.

    `scratch` is a private local folder that lasts as long as the result does, so a table may
    read from it later. `work_dir` is open and locked if the user asked for checkpoints.
    `labels` tells what to call a file that stands in for something else, such as a DataFrame.
    """

    graph: tuple[str, ...]
    scratch: Path
    storage: Storage
    reading: Reading = field(default_factory=Reading)
    iterating: Iterating = field(default_factory=Iterating)
    running: Running = field(default_factory=Running)
    monitor: Monitor = field(default_factory=Monitor)
    output: str | None = None
    top: int | None = None
    work_dir: WorkDir | None = None
    labels: dict[str, str] = field(default_factory=dict)
