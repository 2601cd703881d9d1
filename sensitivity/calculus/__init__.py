"""The three forms and their results. Nothing here knows a demographic model."""
