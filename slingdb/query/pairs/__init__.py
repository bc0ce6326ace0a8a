"""The scores of given pairs, and their explanations."""
