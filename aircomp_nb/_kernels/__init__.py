"""Compiled kernels. They take plain, validated arrays."""
