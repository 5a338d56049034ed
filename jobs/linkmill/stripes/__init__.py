"""The stripes plan: the prepared graph and the engines that run kernels over it."""
