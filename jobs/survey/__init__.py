"""Many tiles as one cloud: without seams, resumable, on threads or on a Dask cluster."""

from .products import RESULTS, SurveySummary
from .run import SurveySettings, classify_survey

__all__ = ["RESULTS", "SurveySettings", "SurveySummary", "classify_survey"]
