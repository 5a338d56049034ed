"""The stripes plan on mrjob's runners: a MapReduce job for each round, and three to prepare."""
