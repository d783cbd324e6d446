"""The locations of a band.

``coordinates`` and ``roles`` tell what each dimension stands for. A ``Domain`` holds the locations with their labels,
and aligns other arrays with them, such as those of ``masks`` and the user's own draws.
"""
