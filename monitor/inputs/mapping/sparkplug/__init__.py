"""Sparkplug B 3.0: payloads, the sessions of edge nodes, and what they vouch for."""

from monitor.inputs.mapping.sparkplug.rebirth import RebirthRequest

__all__ = ["RebirthRequest"]
