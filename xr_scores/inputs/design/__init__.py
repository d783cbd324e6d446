"""The terms of the linear model, and the target as weights on them.

A design comes as a ``formula`` on the ``columns`` of a table, or as numbers whose rows ``alignment`` pairs with the
data's steps; ``forms`` reads either, and ``terms`` checks the result. The questions make their own designs, from the
indices that ``index_tables`` and ``covariates`` put on the data's steps and from the seasonal ``cycle``.
"""
