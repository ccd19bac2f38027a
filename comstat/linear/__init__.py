"""Factor once, solve often: dense, sparse, complex and multiprecision; determinants."""
