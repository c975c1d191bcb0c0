"""A page on the user's own machine, for people who write no code. It needs the extra `app`."""

from hsuv.app.serving import serve

__all__ = ["serve"]
