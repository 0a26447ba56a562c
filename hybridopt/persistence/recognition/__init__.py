"""Whether the same call would give a saved value today: by settings, source and behaviour."""

from hybridopt.persistence.recognition.probes import (
    Probe,
    Verdict,
    compare,
    flat,
    pick,
    still_fails,
)
from hybridopt.persistence.recognition.settings import (
    carried,
    changed_repr,
    changed_settings,
    declared,
    digest,
    digest_of_arrays,
    release,
    settings_in,
    settings_of,
    steady,
)
from hybridopt.persistence.recognition.source import changed_source, functions_of, source_of

__all__ = [
    "Probe",
    "Verdict",
    "carried",
    "changed_repr",
    "changed_settings",
    "changed_source",
    "compare",
    "declared",
    "digest",
    "digest_of_arrays",
    "flat",
    "functions_of",
    "pick",
    "release",
    "settings_in",
    "settings_of",
    "source_of",
    "steady",
    "still_fails",
]
