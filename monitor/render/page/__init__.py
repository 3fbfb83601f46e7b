"""The page that `relmon report` writes: one HTML file, which needs no other and no script."""
