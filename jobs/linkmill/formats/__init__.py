"""Graph readers and result writers."""

# An edge list whose delimiter is stated, for when detection cannot tell.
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
