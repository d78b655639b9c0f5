"""What follows a fit: intervals, the bootstrap, goodness of fit, and the comparison of families."""
