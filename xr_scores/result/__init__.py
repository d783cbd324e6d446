"""What a result looks like, what it says about itself, and how older ones are read."""
