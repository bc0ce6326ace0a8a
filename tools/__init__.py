"""Benchmarks, baselines, experiments and graph generators. Run each as `python -m tools.NAME`."""
