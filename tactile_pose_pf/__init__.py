"""In-hand object pose from touch alone."""
