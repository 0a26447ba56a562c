"""Evolution strategies that adapt a covariance matrix."""
