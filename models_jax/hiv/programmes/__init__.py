"""Programmes that act on the one epidemic. A study switches them on under `settings.programmes`."""
