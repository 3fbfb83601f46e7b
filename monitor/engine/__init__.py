"""Runs the analyses on the histories: scheduling, rewinding and what checkpoints hold."""
