"""`predict`: the best theory for each question, and whether to trust it."""

from .answers import Answer, Prediction
from .predict import predict

__all__ = ["Answer", "Prediction", "predict"]
