"""`answer`: the four questions of `predict`, each from theory where that is good enough, and otherwise measured."""

from .answer import answer
from .answers import Answers

__all__ = ["Answers", "answer"]
