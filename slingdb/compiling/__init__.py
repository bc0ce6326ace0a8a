"""Turning kernels into machine code."""
