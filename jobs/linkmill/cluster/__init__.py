"""Run MapReduce jobs through mrjob: on this machine, on Hadoop, on EMR or on Spark."""
