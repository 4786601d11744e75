"""Installs the plugins. A wheel holds `decoders/` and `analyzers/` in this package; a checkout has them at its top."""
