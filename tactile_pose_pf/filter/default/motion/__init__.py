"""Where a particle goes when the hand moves. Nothing here knows a likelihood."""
