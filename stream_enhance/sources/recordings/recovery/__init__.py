"""Play an MP4 or MOV whose camera lost power before it wrote the index, by working the index out again."""
