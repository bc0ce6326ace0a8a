"""Building an index: plan, push, sort, load, corrections, and running the tasks."""
