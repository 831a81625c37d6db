"""The applications. Nothing imports them, and they offer no Python interface of their own."""
