"""Ground truth from AprilTags on the object: image or tag poses -> object pose."""
