"""Time, read once into a ``TimeAxis`` that everything else asks.

``finding`` finds the coordinate, ``dates`` and ``numbers`` read its labels, and ``spans`` the months that each step
covers. ``axis`` holds all of that. With it, ``matching`` pairs the steps of two series, ``means`` averages them,
``periods`` selects years, and ``hours`` refuses a record whose times of day change.
"""
