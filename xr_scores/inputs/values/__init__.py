"""The numbers of an array.

``numbers`` is the way in. It turns any type into floats, has ``marks`` apply what the attributes say of packing, fills,
flags and the valid range, and has ``misleading`` and ``circles`` refuse what a linear fit would misread.
``fill_values`` finds infinities and undeclared fills such as 1e20 later, while the values are fitted or averaged.
"""
