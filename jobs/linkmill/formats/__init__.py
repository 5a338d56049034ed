"""Graph readers and result writers."""

# Formats that only state the delimiter, for when detection cannot tell it.
DELIMITED = {"tsv": "\t", "csv": ",", "semicolons": ";", "bars": "|", "spaces": " "}

FORMATS = (
    "edges",
    "adjacency",
    *DELIMITED,
    "jsonl",
    "parquet",
    "xlsx",
    "mtx",
    "konect",
    "pajek",
    "gml",
    "graphml",
)
