"""The questions that take one line. Each chooses a design for the user, and leaves the statistics to the pipeline."""
