from tests.public_surface import PROMISED, surface


def test_no_promised_name_is_removed_or_changed():
    assert not set(PROMISED.read_text().splitlines()) - surface()


def test_a_new_name_is_promised_on_purpose():
    """If it is meant to be public for ever, run `python -m tests.public_surface`."""
    assert not surface() - set(PROMISED.read_text().splitlines())
