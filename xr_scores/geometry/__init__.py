"""Where the cells of a band lie on the Earth, from its CF metadata. Private."""
