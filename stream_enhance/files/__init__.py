"""Work on whole files: the media folder, stills, and rendering enhanced video."""
