"""Kernels that move probability along edges."""
