"""What is asked of several fits: which law is best, how arms differ, and how the response depends on the dose."""

from .ranking import rank_laws

__all__ = ["rank_laws"]
