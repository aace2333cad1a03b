"""``select_users``, where it names a user's own rule."""

from ..._settings import Text
from ...plugins.section import PluginSection


class SelectionEntry(PluginSection):
    """Any further keys are the rule's options."""

    rule: Text
    """The name that register_selection gave it."""
