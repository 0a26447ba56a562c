"""Whether the same call would give a saved value today: by settings, code and behaviour."""
