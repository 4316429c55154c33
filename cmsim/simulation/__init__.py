"""One run of a pack: the built-in scenarios, `simulate`, its result and its measures."""
