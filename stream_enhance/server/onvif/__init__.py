"""The service as an ONVIF device of Profile S, through which a recorder finds the RTSP streams."""
