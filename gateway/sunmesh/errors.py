"""The errors that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class SunmeshError(Exception):
    """Something went wrong that the message explains in full. The exit status is 1."""


class InputError(SunmeshError):
    """A file or an option is wrong. The message names the place and the mend; the status is 2."""


class SiteError(InputError):
    """A valid site does not suit what it is used for. The message begins with the key at fault."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for a word that is none of `choices`: the nearest one, or else a list of them."""
    known = list(choices)
    by_folded = {choice.casefold(): choice for choice in known}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]}?"
    return "use one of " + ", ".join(known[:12]) + (", …" if len(known) > 12 else "")
