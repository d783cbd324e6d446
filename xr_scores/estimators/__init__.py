"""What is estimated at each location, on plain arrays: one file for each estimator."""
