"""Adapts a `crf` model to raw text and to corrections.

The trained weights never change. Each kind of adaptation stores its own changes next to them, and the decoder
adds them up when it loads. So adapting again replaces a change rather than counting it twice.
"""
