"""Demographic models, each a set of JAX functions of schedules."""
