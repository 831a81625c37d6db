"""`predict`: the best theory for each question, and whether to trust it."""

from .answers import QUESTIONS, Answer, Prediction
from .predict import predict

__all__ = ["QUESTIONS", "Answer", "Prediction", "predict"]
