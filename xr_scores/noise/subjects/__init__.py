"""The noise model of independent subjects or members, each with a variance of its own."""
