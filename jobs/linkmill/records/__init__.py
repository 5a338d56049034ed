"""The records plan: PageRank in the textbook MapReduce form, two jobs per iteration.

Start with `send_rank` (job 1) and `share_dead_ends` (job 2). `driver` chains them.
"""
