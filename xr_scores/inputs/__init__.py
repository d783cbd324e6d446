"""From the user's labelled input to checked arrays.

What the data states is read, and nothing is guessed from a long name, a variable's name or a file's name. Where the
answer depends on something that is not stated, the call is refused with the line that settles it. Each stage builds on
those before it:

1. ``values``: the numbers, with NaN for whatever is marked as missing.
2. ``time``: when each step is, which months it covers, and which rows of another series go with it.
3. ``field``: the locations, and the masks and other arrays that must lie on them.
4. ``design``: formulas, tables and indices as the terms of a linear model.
5. ``problem``: all of these and the keywords as one ``Problem``, which the pipeline fits.
"""
