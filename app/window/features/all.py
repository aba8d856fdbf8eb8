"""The features of the window, in the order in which they are built and fill the menus."""

from collections.abc import Callable

from app.window.features.appearance import Appearance
from app.window.features.batches import Batches
from app.window.features.check_points import CheckPoints
from app.window.features.class_list import ClassList
from app.window.features.diagnosis import Diagnosis
from app.window.features.exporting import Exporting
from app.window.features.filtering import Filtering
from app.window.features.guide import Guide
from app.window.features.hand_tools import HandTools
from app.window.features.history import History
from app.window.features.key_sheet import KeySheet
from app.window.features.map_layers import MapLayers
from app.window.features.measuring import Measuring
from app.window.features.one_click_tools import OneClickTools
from app.window.features.opening import Opening
from app.window.features.orthophoto import Orthophoto
from app.window.features.point_views import PointViews
from app.window.features.presenting.feature import Presenting
from app.window.features.reading.feature import Reading
from app.window.features.relief_map import ReliefMap
from app.window.features.review.reviewing import Reviewing
from app.window.features.review.tuning import FilterTuning
from app.window.features.river.feature import River
from app.window.features.saving import Saving
from app.window.features.sections import Sections
from app.window.features.stems import Stems
from app.window.features.stones import Stones
from app.window.workbench import Workbench

FEATURES: list[Callable[[Workbench], object]] = [
    Opening,
    Reading,
    Saving,
    Exporting,
    History,
    ReliefMap,
    ClassList,
    Orthophoto,
    MapLayers,
    Filtering,
    Diagnosis,
    Reviewing,
    FilterTuning,
    HandTools,
    OneClickTools,
    Measuring,
    Sections,
    PointViews,
    Stones,
    CheckPoints,
    Stems,
    River,
    Presenting,
    Guide,
    Batches,
    Appearance,
    KeySheet,
]
