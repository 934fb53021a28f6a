"""Measures streamcalc beside peers and floors. `make bench` runs it all."""
