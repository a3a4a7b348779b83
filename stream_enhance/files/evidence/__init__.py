"""What makes a picture or a range fit to hand to somebody else: captions, dates and the incident zip."""
