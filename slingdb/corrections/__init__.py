"""Solving, sampling and checking the corrections d, and the bound that rests on them."""
