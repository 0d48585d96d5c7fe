"""Monte Carlo: points of a sweep, their statistics, and running them anywhere."""
