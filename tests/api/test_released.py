from tests.api.surface import released, surface


def test_nothing_that_was_released_is_dropped():
    """Additions pass. Removing a name breaks users' scripts and recipes, so keep the old one working."""
    now, promised = surface(), released()
    assert len(promised) > 60 and promised.keys() - now.keys() == set()
    assert [(topic, name) for topic, names in promised.items() for name in names if name not in now[topic]] == []
