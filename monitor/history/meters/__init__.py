"""A meter's readings become the rate at which its asset is used."""
