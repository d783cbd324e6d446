"""From labelled input to checked arrays: time, values, the domain, terms and options."""
