"""The belief and its updates. Nothing here knows which factors exist."""
