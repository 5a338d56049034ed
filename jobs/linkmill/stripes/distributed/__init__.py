"""The stripes plan on mrjob's runners: a MapReduce job for each round, and a few to prepare."""
