"""Whose work a step holds."""

from jiban.editing.step import Origin, Part, Step

SOURCES, MARKS = "merged", "marks"  # in a merge's settings: the projects' names, and the lineage of each note


def origin_of(step: Step, part: Part) -> Origin:
    return part.origin or Origin(step.key, step.author, step.time)


def merged_authors(step: Step) -> list[str]:
    """Those whose work a merge took."""
    names = [part.origin.author for part in step.parts if part.origin and part.changed_count]
    names += [Origin(*mark["by"]).author for mark in step.settings.get(MARKS, {}).values() if "by" in mark]
    return list(dict.fromkeys(names))


def who_made(step: Step) -> str:
    return ", ".join(merged_authors(step)) or step.author
