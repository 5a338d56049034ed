"""Sizes far above real use, past which input is refused before it can exhaust the machine."""

MAX_NAME = 2**16  # characters
MAX_LINE = 2**27  # bytes: room for a million URLs in one adjacency list
MAX_NESTING = 100
MAX_DECLARED_NODES = 2**31 - 1
