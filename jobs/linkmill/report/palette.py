"""The report's colours."""

MUTED = "#6b7280"
GRID = "#e5e7eb"
MAIN = "#3b6fb6"
ALERT = "#d1495b"
UNGROUPED = "#b8bec8"
GROUPS = (
    MAIN,
    "#ef9b3a",
    "#3fa37a",
    ALERT,
    "#8a63c2",
    "#41b3cf",
    "#d97fb8",
    "#a3ad33",
    "#96684b",
    "#24427a",
    "#e8c933",
    "#1f6b5c",
)
