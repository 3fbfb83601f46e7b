"""`relmon run` measured from outside, on Linux, with a real broker. Each takes `--quick`."""
