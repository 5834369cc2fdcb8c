"""The board's side of a change of firmware: `staging` it, a `trial` run, and the `switch`."""
