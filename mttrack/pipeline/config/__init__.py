"""Settings as users give them."""

from mttrack.pipeline.config.layers import Layer, format_config, load_config, names_model, overlay

__all__ = ["Layer", "format_config", "load_config", "names_model", "overlay"]
