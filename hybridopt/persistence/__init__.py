"""Checkpoints, and the checks that saved work is still true."""
