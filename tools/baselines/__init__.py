"""Other ways to compute SimRank, to check slingdb against and to compare it with."""
