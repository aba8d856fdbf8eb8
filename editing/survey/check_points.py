"""Check points on a survey of any size."""

import numpy as np

from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.survey.survey import Survey
from jiban.editing.survey.visits import each_group
from jiban.formats.field.points import FieldPoints
from jiban.studies.check_points.compare import SEARCHES, CheckResult, ground_under


def check_survey_heights(survey: Survey, project: Project, field: FieldPoints, progress: Progress) -> CheckResult:
    """Only the points round the check points are read."""
    field.require_heights()
    places, found = np.c_[field.x, field.y], np.full((len(field), 2), np.nan)
    for part, rows, share in each_group(survey, project, places, max(SEARCHES), progress):
        found[rows] = ground_under(part.cloud, part.cloud.ground(), places[rows], share)
    return CheckResult.of(field, found)
