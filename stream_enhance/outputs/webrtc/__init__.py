"""WebRTC. aiortc negotiates and encrypts; every use of its private parts is in `adapter`."""
