"""Sparkplug B 3.0: payloads, the sessions of edge nodes, and what they vouch for."""

from monitor.inputs.mapping.sparkplug.rebirth import Request

__all__ = ["Request"]
