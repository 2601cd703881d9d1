"""Schedules of rates, and the ways to make and change them."""
