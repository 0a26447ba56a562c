"""Whether the same call would give a saved value today: by settings, code and behaviour."""

from hybridopt.persistence.recognition.settings import settings_in

__all__ = ["settings_in"]
