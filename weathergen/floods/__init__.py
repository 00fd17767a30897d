"""From weather to floods, through an embedded river model."""
