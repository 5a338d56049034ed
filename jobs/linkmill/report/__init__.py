"""One self-contained HTML page about a run."""

from importlib.util import find_spec

from linkmill.errors import InputError


def require_libraries() -> None:
    for library in ("jinja2", "matplotlib", "networkx"):
        if find_spec(library) is None:
            raise InputError(
                f"--report needs {library}: install Linkmill with its report extra, "
                "as in pip install '.[report]'"
            )
