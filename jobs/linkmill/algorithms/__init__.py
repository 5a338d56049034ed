"""One file per algorithm, written against the engine: no runner and no file format."""
