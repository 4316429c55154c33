"""Regular expressions that are compiled when they are first used.

The readers have a hundred of them, and a command uses few. Compiling them all on import would slow
the start of every command.
"""

import re
from typing import Any, cast


class _LazyPattern:
    def __init__(self, text: str, flags: int) -> None:
        self._arguments = text, flags

    def __getattr__(self, name: str) -> Any:
        member = getattr(re.compile(*self._arguments), name)
        setattr(self, name, member)  # the next use does not come here
        return member


def lazy_pattern(text: str, flags: int = 0) -> re.Pattern[str]:
    """Like `re.compile`. Use the result's own methods: the functions of `re` do not accept it."""
    return cast("re.Pattern[str]", _LazyPattern(text, flags))
