"""Models from recordings with truth."""

from mttrack.learned.training.models import REPORTED, assess, folds, found_truth, train

__all__ = ["REPORTED", "assess", "folds", "found_truth", "train"]
