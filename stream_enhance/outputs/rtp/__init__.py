"""RTP and RTCP, as WebRTC and the RTSP server both send them."""
