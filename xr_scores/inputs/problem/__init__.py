"""All that a band is asked for, as one ``Problem``.

``samples`` opens the data, ``steps`` puts it in order, and ``options`` and ``noise_choice`` check the keywords.
``problem`` joins them with the domain and the design.
"""
