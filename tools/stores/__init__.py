"""Real stores on loopback, and a proxy to put before them, for tests, trials and benchmarks."""
