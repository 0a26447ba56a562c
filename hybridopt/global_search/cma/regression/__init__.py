"""The search for noisy problems."""
