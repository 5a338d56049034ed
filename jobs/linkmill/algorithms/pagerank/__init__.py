"""PageRank on stripes, for one teleport vector or for several side by side."""
