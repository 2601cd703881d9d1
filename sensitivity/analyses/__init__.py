"""Named studies made from the models and the three forms."""
