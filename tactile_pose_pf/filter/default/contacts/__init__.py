"""From readings to contacts. Nothing here knows the object's pose."""
