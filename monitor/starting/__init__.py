"""A first configuration, drafted from a log of failures or an asset register."""
