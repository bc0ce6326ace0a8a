"""Small tools that know nothing about SimRank."""
